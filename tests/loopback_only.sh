#!/bin/sh
# Run a command in a network namespace of its own, whose only interface is loopback.
# Beam's job servers and its LOOPBACK workers listen on all interfaces, and run whatever they are sent.
set -eu
if [ "$(id -u)" = 0 ]; then user=""; else user="--map-current-user --keep-caps"; fi
exec unshare --net $user sh -c 'ip link set lo up && exec "$@"' sh "$@"
