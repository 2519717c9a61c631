#!/usr/bin/env bash
# A scheduler on this machine and workers on others. Ctrl-C ends them all.
#
#   csemdist certificates ~/csemdist-tls
#   cluster/ssh.sh ~/csemdist-tls THIS_HOST node1 node2 ...
#
# The nodes need the same csemdist on their PATH, and the certificates at the same path.
set -euo pipefail
[ $# -ge 3 ] || { echo "usage: $0 CERTIFICATES THIS_HOST NODE..." >&2; exit 2; }
folder=$(realpath "$1") host=$2 port=${PORT:-8786}
shift 2

trap 'kill $(jobs -p) 2>/dev/null' EXIT
csemdist scheduler --host "$host" --port "$port" --dashboard-port "${DASHBOARD_PORT:-8787}" \
  --tls-ca-file "$folder/ca.pem" --tls-cert "$folder/scheduler.pem" --tls-key "$folder/scheduler.key" &
worker=$(printf '%q ' csemdist worker "tls://$host:$port" \
  --tls-ca-file "$folder/ca.pem" --tls-cert "$folder/worker.pem" --tls-key "$folder/worker.key")
for node; do
  ssh -ttn -- "$node" "$worker" &  # with a terminal, the workers end when the connection does
done
wait
