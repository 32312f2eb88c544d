#!/usr/bin/env bash
# Installs or upgrades cpms as a service. Each release is built beside the one in use, and takes
# its place only once it has accepted the site file.
set -euo pipefail
shopt -s nullglob
umask 022

usage() {
    cat <<'END'
usage: install.sh [--wheels FOLDER] [--python PROGRAM] [--root FOLDER]
       install.sh --make-wheels FOLDER [--python PROGRAM]

  --wheels FOLDER       install from this folder, with no internet
  --make-wheels FOLDER  make such a folder, and install nothing
  --python PROGRAM      Python 3.11 or later; /usr/bin/python3 unless given
  --root FOLDER         for a trial: install under this folder, and start nothing
END
}

UNITS=(cpms.service cpms-backup.service cpms-backup.timer)
SETTLE_SECONDS=10

say() { echo "install.sh: $*"; }
fail() {
    say "$*" >&2
    exit 2
}

read_arguments() {
    python=/usr/bin/python3 root='' wheels='' to_make=''
    while (($#)); do
        case $1 in
        -h | --help) usage && exit ;;
        --wheels | --make-wheels | --python | --root) [[ ${2-} ]] || fail "$1 needs a value" ;;&
        --wheels) wheels=$(realpath -m -- "$2") ;;
        --make-wheels) to_make=$(realpath -m -- "$2") ;;
        --python) python=$(command -v -- "$2") || fail "there is no program $2" ;;
        --root) root=$(realpath -m -- "$2") && root=${root%/} ;;
        *) fail "$1 is not an option; see --help" ;;
        esac
        shift 2
    done
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "$python is not Python 3.11 or later; install one, and name it with --python"
}

# The folder also gets pip and this script, so that the other PC needs only Python.
make_wheels() {
    [[ -f $here/../pyproject.toml ]] || fail "$here is not in the source of cpms; use --wheels"
    [[ ! -e $1 || -z $(ls -A "$1") ]] || fail "$1 is not empty; name a new folder"
    say "fetching and building the wheels"
    "$python" -m venv "$scratch/tools" || fail "$python has no venv; on Debian, install python3-venv"
    "$scratch/tools/bin/python" -m pip wheel --quiet --wheel-dir "$scratch/made" "$here/.." pip ||
        fail "the wheels could not be fetched. With no internet, see --wheels in --help"
    cp -R "$here" "$scratch/made/systemd"
    mkdir -p "$1"
    cp -R "$scratch/made/." "$1"
}

# The same wheels, units and Python give the same name, so a second run changes nothing.
name_release() {
    local found=("$wheels"/cpms-*.whl) version digest
    ((${#found[@]} == 1)) ||
        fail "$wheels must hold one wheel of cpms, not ${#found[@]}; make it with --make-wheels"
    wheel=${found[0]}
    IFS=- read -r _ version _ <<<"${wheel##*/}"
    digest=$({
        "$python" -c 'import sys; print(sys.executable, sys.version_info[:2])'
        cat "$wheels"/*.whl "$here"/*.* "$here"/examples/*
    } | sha256sum)
    release=$opt/releases/$version-${digest:0:8}
}

build_release() {
    say "building $release"
    rm -rf "$release"
    [[ $release == "$old" ]] || unfinished=$release
    local pips=("$wheels"/pip-*.whl) pip=(-m pip) flags=()
    if ((${#pips[@]})); then pip=("${pips[0]}/pip") flags=(--without-pip); fi
    "$python" -m venv "${flags[@]}" "$release" ||
        fail "$python could not make a virtual environment; on Debian, install python3-venv"
    PIP_CONFIG_FILE=/dev/null "$release/bin/python" -I "${pip[@]}" --isolated install --quiet \
        --disable-pip-version-check --no-cache-dir --no-index --find-links "$wheels" "$wheel" ||
        fail "the wheels did not install. Make them for this PC's processor and $("$python" -V)"
    cp -R --no-preserve=mode "$here" "$release/systemd"
    sync -f "$release"
    touch "$release/complete"
}

make_user_and_folders() {
    systemd-sysusers ${root:+"--root=$root"} - <"$here/sysusers.conf"
    # A file server mounted for the backups may refuse a change of owner.
    systemd-tmpfiles ${root:+"--root=$root"} --create - <"$here/tmpfiles.conf" || [[ -d $state ]]
    # A site file's store is "data" beside it, and the service cannot write in /etc.
    [[ -L $etc/data ]] || ln -sT "$state" "$etc/data"
}

as_service() {
    setpriv --reuid "$(stat -Lc %u "$state")" --regid "$(stat -Lc %g "$state")" --clear-groups \
        env -i -C / "$@"
}

# With --root there is no systemd to talk to, unless SYSTEMCTL names a stand-in.
has_systemd() { [[ ${SYSTEMCTL-} ]] || [[ -z $root && -d /run/systemd/system ]]; }
service() { "${SYSTEMCTL:-systemctl}" "$@"; }

switch_to() {
    local unit
    for unit in "${UNITS[@]}"; do
        install -D -m 644 "$1/systemd/$unit" "$root/etc/systemd/system/$unit"
    done
    ln -sfn "$1" "$opt/next"
    mv -T "$opt/next" "$opt/current"
    sync -f "$opt"
    if has_systemd; then service daemon-reload; fi
}

starts_and_stays() {
    local pid
    service restart cpms.service || return
    pid=$(service show --value -p MainPID cpms.service)
    sleep "$SETTLE_SECONDS"
    [[ $pid != 0 && $pid == "$(service show --value -p MainPID cpms.service)" ]]
}

go_back() {
    local copy
    say "going back to $old" >&2
    [[ -z $runs ]] || service stop cpms.service
    switch_to "$old"
    [[ $runs ]] || return 0
    # The old release refuses a store that the new one has converted.
    for copy in "${store:-$state}"/before-upgrade-*.sqlite; do
        if [[ $copy -nt $scratch/switched ]]; then
            as_service "$old/bin/cpms" restore "$copy" -c "$site"
        fi
    done
    service start cpms.service || say "the old release did not start either" >&2
}

clean_up() {
    set +e
    trap '' HUP INT TERM PIPE
    [[ -z $on_trial ]] || go_back
    rm -rf "$scratch" ${unfinished:+"$unfinished"}
}

check_this_pc() {
    ((EUID == 0)) || fail "run this as root, with sudo"
    command -v systemd-sysusers >/dev/null || fail "this PC has no systemd"
    case $(realpath "$("$python" -c 'import sys; print(sys.executable)')") in
    /home/* | /root/*) fail "the service cannot see $python, in a home folder; use --python" ;;
    esac
    [[ -L $etc/data || ! -e $etc/data ]] ||
        fail "the service could not write to $etc/data. Stop cpms, move that folder to $state," \
            "and run: chown -R cpms: $state, after this script"
}

install_release() {
    local other
    mkdir -p "$opt/releases" "$root/etc" "$root/usr/local/bin"
    exec 9<"$opt"
    flock --nonblock 9 || fail "another install.sh is running"
    [[ ! -L $opt/current ]] || old=$(readlink "$opt/current")
    make_user_and_folders
    if ! [[ -e $release/complete ]] || ! as_service "$release/bin/cpms" --version >/dev/null; then
        build_release
    fi
    as_service "$release/bin/cpms" --version || fail "the new release does not run"
    if [[ -e $site ]]; then
        store=$(as_service "$release/bin/cpms" check -c "$site" | sed -n 's/^  storage  *\//\//p') ||
            fail "the new release refuses $site; mend that, and run this again"
    fi

    # A service that somebody has stopped stays stopped.
    if has_systemd && [[ -e $site && $release != "$old" ]]; then
        [[ $old && $(service is-active cpms.service) == inactive ]] || runs=yes
    fi
    touch "$scratch/switched"
    if [[ $old && $old != "$release" ]]; then on_trial=yes; else unfinished=''; fi
    switch_to "$release"
    if [[ $(readlink "$root/usr/local/bin/cpms") != "$opt/current/bin/cpms" ]]; then # a first install
        systemctl ${root:+"--root=$root"} --quiet enable cpms.service cpms-backup.timer
        if has_systemd; then service start cpms-backup.timer; fi
        ln -sfn "$opt/current/bin/cpms" "$root/usr/local/bin/cpms"
    fi
    if [[ $runs ]]; then
        say "starting the service, and watching it for $SETTLE_SECONDS seconds"
        starts_and_stays || fail "the new release did not stay up; see: journalctl -u cpms"
    fi
    on_trial='' unfinished=''

    [[ $release != "$old" ]] || return 0
    for other in "$opt"/releases/*; do
        [[ $other == "$release" || $other == "$old" ]] || rm -rf "$other"
    done
}

read_arguments "$@"
here=$(dirname "$(realpath "$0")")
opt=$root/opt/cpms etc=$root/etc/cpms state=$root/var/lib/cpms site=$root/etc/cpms/site.toml
old='' store='' runs='' on_trial='' unfinished=''
scratch=$(mktemp -d)
trap clean_up EXIT

if [[ $to_make ]]; then
    make_wheels "$to_make"
    say "take $to_make to the other PC, and run there: sudo bash ${to_make##*/}/systemd/install.sh"
    exit
fi
check_this_pc
if [[ -z $wheels && -f $here/../pyproject.toml ]]; then
    wheels=$scratch/wheels
    make_wheels "$wheels"
fi
wheels=${wheels:-$(dirname "$here")}
[[ ! -d $wheels/systemd ]] || here=$wheels/systemd # the units that belong to those wheels
name_release
install_release

say "${release##*/} is installed"
if [[ ! -e $site ]]; then
    say "next, write the site file: cpms init plating -c $site"
elif [[ $runs ]]; then
    say "the service is running. Check it with: cpms doctor"
elif [[ $release != "$old" ]]; then
    say "the service is stopped. Start it with: systemctl start cpms"
fi
