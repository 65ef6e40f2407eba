#!/bin/sh
# Writes what docker compose needs: .env with new secrets, and config/cardiobus.toml.
# What is there already stays as it is. Usage: init.sh [FOLDER]
set -eu
here=$(cd "$(dirname "$0")" && pwd)
cd "${1:-$here/..}"

secret() { od -An -N24 -tx1 /dev/urandom | tr -d ' \n'; }

if [ -e .env ]; then
    echo "Kept .env"
else
    umask 077
    printf '%s\n' "POSTGRES_PASSWORD=$(secret)" "RABBITMQ_PASSWORD=$(secret)" "ADMIN_TOKEN=$(secret)" >.env
    echo "Wrote .env with new secrets. Keep a copy: the database and the broker take theirs at the first start."
fi

if [ -e config/cardiobus.toml ]; then
    echo "Kept config/cardiobus.toml"
else
    # The containers' user must be able to read it, and it holds no secret.
    umask 022
    mkdir -p config
    zone=$(readlink /etc/localtime 2>/dev/null | sed -n 's|.*/zoneinfo/||p')
    sed "s|^timezone = .*|timezone = \"${zone:-UTC}\"|" "$here/cardiobus.toml" >config/cardiobus.toml
    echo "Wrote config/cardiobus.toml. Check its time zone, and list your devices and HL7 senders in it."
fi
echo "Next: docker compose up --build -d"
