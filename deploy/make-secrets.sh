#!/bin/sh
# Makes the tokens, passwords and certificates that compose.yaml needs, in ./secrets.
#
#   ./make-secrets.sh [DEPOT ...]
#
# Each depot gets a password in secrets/DEPOT.password. Set BROKER_NAME to the host name by which depots on
# other computers reach the broker. A file that exists is kept, so run it again to add a depot.
set -eu
cd "$(dirname "$0")"

# The containers run as several users, so the files are readable by all, and the folder keeps others out.
umask 022
mkdir -p secrets
chmod 700 secrets
cd secrets

random() { [ -s "$1" ] || openssl rand -hex 24 > "$1"; }

random http-token
random grafana-password
for user in ops "$@"; do random "./$user.password"; done

key="-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
[ -s ca.crt ] || openssl req -x509 $key -days 3650 -subj "/CN=Sparewing CA" -keyout ca.key -out ca.crt \
    -addext "keyUsage=critical,keyCertSign"
[ -s broker.crt ] || openssl req -x509 $key -days 825 -subj "/CN=broker" -keyout broker.key -out broker.crt \
    -CA ca.crt -CAkey ca.key -addext "basicConstraints=CA:FALSE" \
    -addext "subjectAltName=DNS:mosquitto,DNS:localhost${BROKER_NAME:+,DNS:$BROKER_NAME}"

for file in *.password; do printf '%s:%s\n' "${file%.password}" "$(cat "./$file")"; done > passwords
chmod 600 passwords
if command -v mosquitto_passwd > /dev/null; then
    mosquitto_passwd -U passwords
else
    docker run --rm --user "$(id -u)" --volume "$PWD:/secrets" eclipse-mosquitto:2 \
        mosquitto_passwd -U /secrets/passwords
fi
chmod 644 passwords broker.key

echo "The console's token is in $PWD/http-token"
