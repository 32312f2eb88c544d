-- Views of a fleet, over the tables that cpms collect fills. Change them as you like.

create schema if not exists fleet;

-- One row for each plant. Believe its counts only while it is reporting and not behind.
create or replace view fleet.overview as
select site, online and coalesce(heard_at > now() - interval '1 minute', false) as reporting,
    heard_at, healthy, behind, open_excursions, unacknowledged, open_alarms
from cpms.sites
cross join lateral (
    select count(*) filter (where category = 'excursions') as open_excursions,
        count(*) filter (where category = 'excursions' and acknowledged_by is null) as unacknowledged,
        count(*) filter (where category = 'alarms') as open_alarms
    from cpms.episodes
    where episodes.site = sites.site and end_at is null and in_current_store
) as open;

-- Each channel's newest hour of the last day. An hour that is not valid shows no mean.
create or replace view fleet.latest_hours as
select distinct on (site, channel)
    site, channel, start_at, case when valid then mean end as mean, unit
from cpms.hourly
where start_at > now() - interval '1 day'
order by site, channel, start_at desc;

-- By the UTC month in which each began. Two that overlap both count, so this is not the
-- excess time of a compliance report.
create or replace view fleet.monthly_excursions as
select site, date_trunc('month', start_at at time zone 'UTC')::date as month, source, channel, kind,
    count(*) as excursions, sum(operating_seconds) / 3600 as operating_hours,
    count(*) filter (where cause is null) as unexplained
from cpms.episodes
where category = 'excursions'
group by 1, 2, 3, 4, 5;
