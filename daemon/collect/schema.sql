-- The collector's tables, made when it first connects. Columns are only ever added.

create schema if not exists cpms;

create table cpms.format (version integer not null);
insert into cpms.format values (1);

-- The last status of each edge PC.
create table cpms.statuses (
    site text primary key,
    heard_at timestamptz,
    online boolean not null default false,
    seq bigint,
    body jsonb
);

-- Each store that a site has had. The one with the highest rank is in use.
create sequence cpms.store_rank;
create table cpms.stores (
    id integer primary key generated always as identity,
    site text not null references cpms.statuses,
    store text not null,
    rank bigint not null default nextval('cpms.store_rank'),
    -- Every record up to this number is here, or was deleted at the edge before it could be.
    through bigint not null default 0,
    -- When its numbers were found to have gone back. A new row then goes on with its identity.
    retired_at timestamptz
);
create unique index on cpms.stores (site, store) where retired_at is null;

-- Every revision of every record, once. Rows are only ever added.
create table cpms.revisions (
    site text not null,
    store_id integer not null references cpms.stores,
    seq bigint not null,
    category text not null,
    key text not null,
    revision integer not null,
    withdrawn boolean not null,
    issued_at timestamptz not null,
    channel text,
    start_at timestamptz,
    end_at timestamptz,
    body jsonb not null,
    received_at timestamptz not null default now(),
    primary key (store_id, seq)
);
create index on cpms.revisions (site, category, key);
create index on cpms.revisions (category, start_at);

create view cpms.sites as
select site, online, heard_at, (body ->> 'healthy')::boolean as healthy, body -> 'faults' as faults,
    store, id as store_id, through, seq - least(through, seq) as behind
from cpms.statuses
left join lateral (
    select id, store, through from cpms.stores
    where stores.site = statuses.site order by rank desc limit 1
) as in_use on true;

-- The last word on each record that stands. A later store outranks any revision in an earlier one.
create view cpms.records as
select one.site, category, key, channel, start_at, end_at, body, revision, seq, issued_at, store,
    rank = (select max(rank) from cpms.stores where site = one.site) as in_current_store
from cpms.revisions as one
join cpms.stores as its on its.id = one.store_id
where not withdrawn and not exists (
    select from cpms.revisions as later
    join cpms.stores as theirs on theirs.id = later.store_id
    where (later.site, later.category, later.key) = (one.site, one.category, one.key)
        and (theirs.rank, later.seq) > (its.rank, one.seq)
);

create view cpms.hourly as
select site, channel, start_at, end_at,
    (body ->> 'mean')::float8 as mean, (body ->> 'min')::float8 as min,
    (body ->> 'max')::float8 as max, body ->> 'unit' as unit, (body ->> 'count')::bigint as count,
    (body ->> 'valid')::boolean as valid,
    (body ->> 'operating_seconds')::float8 as operating_seconds,
    body ->> 'source' as source, revision, in_current_store
from cpms.records where category = 'hourly';

create view cpms.episodes as
select site, category, key as id, body ->> 'kind' as kind, body ->> 'source' as source, channel,
    start_at, end_at, (body ->> 'operating_seconds')::float8 as operating_seconds,
    (body ->> 'worst')::float8 as worst, body ->> 'unit' as unit, body ->> 'message' as message,
    body ->> 'acknowledged_by' as acknowledged_by, body ->> 'cause' as cause,
    revision, in_current_store
from cpms.records where category in ('excursions', 'downtime', 'warnings', 'alarms');
