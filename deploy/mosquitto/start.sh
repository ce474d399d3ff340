#!/bin/sh
# Makes the password file from the environment, so that no password is kept in the repository.
set -eu
umask 077
rm -f /mosquitto/data/passwords /mosquitto/data/acl
printf 'steamwarden:%s\nplant:%s\n' "$MQTT_PASSWORD" "$MQTT_PLANT_PASSWORD" >/mosquitto/data/passwords
mosquitto_passwd -U /mosquitto/data/passwords
cat /mosquitto/config/acl >/mosquitto/data/acl
chown -R mosquitto:mosquitto /mosquitto/data
exec mosquitto -c /mosquitto/config/mosquitto.conf
