#!/usr/bin/env bash
# Brings up a throw-away compose stack, and checks that its data outlives `down`, and a restore.
# Any arguments are a command to run against it, with URL and QUANTCERT_ADMIN_TOKEN set.
set -euo pipefail
cd "$(dirname "$0")/../.."
export COMPOSE_PROJECT_NAME=quantcert-test QUANTCERT_PUBLISH=127.0.0.1:18080 URL=http://127.0.0.1:18080
compose() { if docker compose version &> /dev/null; then docker compose "$@"; else docker-compose "$@"; fi; }
up() {
  compose up --detach
  curl --silent --fail --retry 60 --retry-delay 1 --retry-all-errors "$URL/readyz"
}
work=$(mktemp -d)
trap 'compose down --volumes; rm -rf "$work"' EXIT

compose build setup
up
token=$(compose exec -T api cat /data/admin-token)
api() { curl --silent --show-error --fail-with-body --header "Authorization: Bearer $token" "$@"; }
test "$(compose exec -T api id -u)" != 0
test "$(compose ps --quiet worker | wc -l)" = 2
compose exec -T api quantcert health
compose exec -T api sh -c "cd /data && quantcert simulate --out motor \
  && quantcert push motor/log.csv --plant motor/plant.json --name motor && rm -r motor"
motor=$URL/v1/plants/motor
api "$motor/certificates/latest" > "$work/before"
key=$(api "$URL/v1/signing-key" | grep -oE '[0-9a-f]{64}' | head -n 1)
api --data "{\"from\": \"$key\"}" "$URL/v1/signing-key/rotation" | grep -q '"signed_by_previous":"'
api --request PUT --data '{"mode": "staged"}' "$motor/rollout" | grep -q '"stable":1'
api --request PUT --data '{"max_bytes": 1}' "$motor/retention" > /dev/null
api --output "$work/offer" "$motor/offer"
if (($#)); then QUANTCERT_ADMIN_TOKEN=$token "$@"; fi

compose down
up
api "$motor/certificates/latest" | cmp - "$work/before"
api "$motor/offer" | cmp - "$work/offer"

compose exec -T postgres pg_dump -U quantcert -Fc quantcert > "$work/dump"
compose down --volumes
compose up --detach postgres
for _ in {1..60}; do compose exec -T postgres pg_isready -q -h 127.0.0.1 && break; sleep 1; done
compose exec -T postgres pg_restore -U quantcert -d quantcert --single-transaction < "$work/dump"
compose run --rm -T api restored
up
token=$(compose exec -T api cat /data/admin-token)
api "$motor/certificates/1" | cmp - "$work/before"
api "$motor/identifications/latest?wait=60" | grep -q '"status":"certified"'
api "$motor/rollout" | grep -q '"stopped":true'
api --request POST "$motor/rollout/resume" | grep -qE '"trial":\{"version":[0-9]{7}'
echo "the stack kept its certificate, keys and roll-out over down and up, and over a restore"
