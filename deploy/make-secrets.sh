#!/bin/sh
# Gives each secret of compose.yaml a random value in .env, and keeps those that are there.
set -eu
cd "$(dirname "$0")"
umask 077
touch .env
for name in $(grep -o '[A-Z_]*:?' compose.yaml | tr -d ':?' | sort -u); do
    grep -q "^$name=" .env || echo "$name=$(od -An -N18 -tx1 /dev/urandom | tr -d ' \n')" >>.env
done
echo "The secrets are in $PWD/.env"
