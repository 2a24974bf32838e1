#!/bin/sh
# Downloads a URL again and again, and notes how long each download took.
echo bytes,seconds >downloads.csv
while curl --silent --show-error --fail --output /dev/null --write-out '%{size_download},%{time_total}\n' "$1" >>downloads.csv; do :; done
exit 1
