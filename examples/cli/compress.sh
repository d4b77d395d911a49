#!/bin/sh
# Compresses a file with zstd at some level, and prints the size of the output as JSON.
# Usage: compress.sh LEVEL FILE
set -e
packed=$(mktemp)
trap 'rm -f "$packed"' EXIT
zstd -q "-$1" -c "$2" > "$packed"
echo "{\"size\": $(wc -c < "$packed")}"
