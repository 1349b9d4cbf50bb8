#!/bin/bash
# Makes fresh namespaces into a machine that runs sshd and shares no writable disk with any other.
# Usage: host.sh DISK WHEELS CHECKOUT, where DISK becomes /tmp and holds home/, etc/ and the host's key.
set -eu
disk=$1 wheels=$2 checkout=$3
mount -t tmpfs tmpfs /run
mount -t tmpfs tmpfs /dev/shm
mkdir /run/sshd /run/disk /run/wheels
mount --bind "$disk" /run/disk
mount --bind -o ro "$wheels" /run/wheels
for file in passwd hosts nsswitch.conf; do mount --bind "$disk/etc/$file" "/etc/$file"; done
mount -t tmpfs tmpfs "$checkout"
mount --bind /run/disk /tmp
cd /
ip link set lo up
touch /tmp/up
/usr/sbin/sshd -D -f /dev/null -h /tmp/key -o AuthorizedKeysFile=/tmp/key.pub -o StrictModes=no &
wait # as process 1, this shell reaps the orphans, and takes them all along when it is killed
