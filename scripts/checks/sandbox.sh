# Sourced by the cluster checks. It runs the script again in namespaces of its own, which have no
# route out and whose processes all end with it, and under strace, to see where they connect.

checks=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
recipes=$checks/../../configs/clusters

fail() {
  echo "Failed: $*" >&2
  exit 1
}

if [[ $$ != 1 ]]; then
  for tool in moead-ad ray strace unshare ip ${needs:-}; do
    command -v "$tool" >/dev/null || fail "$tool is not on the PATH."
  done
  ((EUID == 0)) || fail "making namespaces needs root."
  work=$(mktemp -d /tmp/moead-XXXX)
  # The environment is made anew, so that no proxy, token or Ray address comes along.
  env -i work="$work" HOME="$work/home" PATH="$checks/bin:$PATH" LANG=C.UTF-8 \
    XDG_CACHE_HOME="${XDG_CACHE_HOME:-$HOME/.cache}" \
    strace --follow-forks --seccomp-bpf --trace=connect --signal=none --output="$work/trace" \
    timeout --foreground --signal=KILL 1800 \
    unshare --net --uts --pid --fork --kill-child --mount-proc "$BASH" "$0" "$@" ||
    fail "the logs are in $work."
  hosts=$(grep -oP 'inet_(addr\(|pton\(AF_INET6, )"\K[^"]+' "$work/trace" | sort -u)
  echo "Connections went to:" $hosts
  if grep -vP '^(::1|(::ffff:)?(127\.0\.0\.1|10\.77\.0\.\d+))$' <<<"$hosts"; then
    fail "those are neither loopback nor our own nodes. See $work/trace."
  fi
  rm -rf "$work"
  echo Passed.
  exit
fi

# No name is looked up anywhere else.
mkdir -p "$HOME" "$work"/{etc,desk,driver}
echo "127.0.0.1 localhost sandbox" >"$work/etc/hosts"
echo "nameserver 127.0.0.1" >"$work/etc/resolv.conf"
printf '%s: files\n' passwd group hosts >"$work/etc/nsswitch.conf"
for file in "$work"/etc/*; do mount --bind "$file" "/etc/${file##*/}"; done
hostname sandbox
ip link set lo up

# Without this file a head asks cloud metadata addresses where it is. See also bin/ray.
echo '{}' >"$HOME/ray_bootstrap_config.yaml"
export RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0 RAY_ENABLE_UV_RUN_RUNTIME_ENV=0
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled RAY_TMPDIR=$work
export DESK=$work/desk

# wait_for SECONDS CONDITION
wait_for() {
  local deadline=$((SECONDS + $1))
  until eval "$2"; do
    ((SECONDS < deadline)) || fail "gave up waiting for: $2"
    sleep 0.5
  done
}

# waiting [NODE]: the runs of study/own.py that wait at the desk, as NODE-PID.
waiting() {
  find "$DESK" -name "waiting-${1:-}*" -printf '%f\n' | cut -d- -f2-
}

# add_host NUMBER NAME: a machine at 10.77.0.NUMBER. `on NAME COMMAND` runs a command there, and
# killing ${machine[NAME]} switches it off.
declare -A machine
add_host() {
  if ! ip link show bridge0 &>/dev/null; then
    ip link add bridge0 up type bridge
    ip address add 10.77.0.1/24 dev bridge0
  fi
  unshare --net --uts --pid --fork --mount-proc bash -c 'sleep infinity & wait' 2>/dev/null &
  disown
  wait_for 30 "pgrep --parent $! --exact bash >/dev/null"
  machine[$2]=$(pgrep --parent $!)
  echo "10.77.0.$1 $2" >>/etc/hosts
  ip link add "to-$1" up master bridge0 type veth peer name eth0 netns "${machine[$2]}"
  on "$2" sh -c "hostname $2 && ip address add 10.77.0.$1/24 dev eth0"
  on "$2" sh -c "ip link set eth0 up && ip link set lo up"
}

on() {
  nsenter --target "${machine[$1]}" --net --uts --pid --mount --wd="$PWD" "${@:2}"
}

same_fronts() {
  python "$checks/same_fronts.py" "$work/driver/local" "$@"
}

cp -r "$checks/study" "$work/driver"
cd "$work/driver/study"
echo "== On this machine"
DESK='' moead-ad run study.toml --out ../local --workers 1 >"$work/local.log" 2>&1
