#!/usr/bin/env bash
# Builds local stand-ins for the three public base images, for a machine that cannot pull any:
# Debian by debootstrap, this machine's Rust and crates, and Debian's Postgres. Run it as root.
set -euo pipefail
cd "$(dirname "$0")/../.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# shellcheck disable=SC2016 # the field's name is for apt
mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Codename: bookworm' | head -n 1)
debootstrap --variant=minbase --include=ca-certificates bookworm "$work/root" "$mirror" > /dev/null
rm -f "$work"/root/var/cache/apt/archives/*.deb
cp -r /etc/apt/apt.conf.d "$work/root/etc/apt/"
cp -r /usr/local/share/ca-certificates "$work/root/usr/local/share/"
cp /etc/ssl/certs/ca-certificates.crt "$work/root/etc/ssl/certs/"
tar -C "$work/root" -c . | docker import --change 'CMD ["bash"]' - stand-in-debian

mkdir -p "$work/rust/toolchain" "$work/postgres"
cp -r "$(rustc --print sysroot)"/{bin,lib} "$work/rust/toolchain/"
cargo vendor --quiet --locked "$work/rust/crates"
printf '[source.crates-io]\nreplace-with = "local"\n[source.local]\ndirectory = "/crates"\n' \
  > "$work/rust/config.toml"
docker build --quiet --tag stand-in-rust --file - "$work/rust" <<'END'
FROM stand-in-debian
COPY toolchain /usr/local
COPY crates /crates
COPY config.toml /.cargo/
END

# The part of the official image's entry point that docker-compose.yml relies on.
cat > "$work/postgres/entry" <<'END'
#!/bin/sh -e
export PGDATA=/var/lib/postgresql/data
chown postgres: "$PGDATA"
as_postgres="setpriv --reuid=postgres --regid=postgres --init-groups"
if ! test -s "$PGDATA/PG_VERSION"; then
  $as_postgres initdb -E UTF8 -A scram-sha-256 --auth-local=trust -U "$POSTGRES_USER" \
    --pwfile="$POSTGRES_PASSWORD_FILE"
  echo 'host all all all scram-sha-256' >> "$PGDATA/pg_hba.conf"
  echo "create database $POSTGRES_USER" | $as_postgres postgres --single postgres
fi
exec $as_postgres postgres -c 'listen_addresses=*'
END
docker build --quiet --network host --tag stand-in-postgres --file - "$work/postgres" <<'END'
FROM stand-in-debian
RUN apt-get update && apt-get install -y --no-install-recommends postgresql-15
ENV PATH=/usr/lib/postgresql/15/bin:/usr/sbin:/usr/bin:/sbin:/bin
COPY entry /entry
STOPSIGNAL SIGINT
ENTRYPOINT ["sh", "-e", "/entry"]
END
echo 'export BUILD_IMAGE=stand-in-rust RUNTIME_IMAGE=stand-in-debian POSTGRES_IMAGE=stand-in-postgres'
