#!/usr/bin/env bash
# Connects to a throw-away Postgres over TLS: its own authority is accepted, another refused.
# Usage: tests/stack/tls.sh BINARY. Needs Debian's pg_virtualenv.
set -euo pipefail
if test -z "${CERTIFICATES:-}"; then
  CERTIFICATES=$(mktemp -d)
  export CERTIFICATES
  trap 'rm -rf "$CERTIFICATES"' EXIT
  make() { openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj "/CN=$1" \
    -keyout "$CERTIFICATES/$1.key" -out "$CERTIFICATES/$1.crt" "${@:2}" 2> /dev/null; }
  make ours
  make other
  make localhost -CA "$CERTIFICATES/ours.crt" -CAkey "$CERTIFICATES/ours.key" \
    -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:false
  if test "$(id -u)" = 0; then chown -R postgres "$CERTIFICATES"; fi
  pg_virtualenv -t -o ssl=on -o "ssl_cert_file=$CERTIFICATES/localhost.crt" \
    -o "ssl_key_file=$CERTIFICATES/localhost.key" "$0" "$@"
  exit
fi

serve() {
  exec "$1" serve --listen 127.0.0.1:0 --admin-token tls --database-url \
    "postgres://localhost:$PGPORT/postgres?sslmode=verify-full&sslrootcert=$CERTIFICATES/$2.crt"
}
encrypted="select bool_and(ssl) from pg_stat_ssl join pg_stat_activity using (pid)
  where application_name = 'quantcert'"
coproc serve "$1" ours
server=$COPROC_PID
read -r -t 30 -u "${COPROC[0]}" _
answer=$(psql -XAtc "$encrypted")
kill "$server"
test "$answer" = t

refusal=$( (serve "$1" other) 2>&1 || true)
grep -q 'certificate' <<< "$refusal"
echo "TLS to Postgres is verified"
