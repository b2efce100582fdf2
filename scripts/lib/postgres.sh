# shellcheck shell=bash
# A throwaway PostgreSQL on a free loopback port. It ends with the script.

need_postgres() {
  local debian
  command -v initdb >/dev/null || compgen -G '/usr/lib/postgresql/*/bin/initdb' >/dev/null ||
    install_packages postgresql
  # Debian keeps the server's programs off the path.
  for debian in /usr/lib/postgresql/*/bin; do PATH="$debian:$PATH"; done
}

# Sets postgres_url, which names no database.
start_postgres() {
  local port
  postgres_dir=$(mktemp -d)
  trap stop_postgres EXIT
  [ "$(id -u)" -ne 0 ] || chown nobody "$postgres_dir"
  as_postgres_owner initdb --username=formgate --auth=trust --encoding=UTF8 --no-locale --no-sync
  port=$(python3 -c 'import socket; s = socket.create_server(("127.0.0.1", 0)); print(s.getsockname()[1])')
  as_postgres_owner pg_ctl start --log=log -o "-h 127.0.0.1 -p $port -k '' -F -N 1000"
  # shellcheck disable=SC2034
  postgres_url="postgres://formgate@127.0.0.1:$port"
}

stop_postgres() {
  as_postgres_owner pg_ctl stop --mode=immediate || true
  rm -rf "$postgres_dir"
}

# PostgreSQL does not run as root.
as_postgres_owner() {
  local unprivileged=()
  [ "$(id -u)" -ne 0 ] || unprivileged=(runuser -u nobody --)
  (cd "$postgres_dir" && "${unprivileged[@]}" env PATH="$PATH" PGDATA=data LC_ALL=C "$@" >/dev/null)
}
