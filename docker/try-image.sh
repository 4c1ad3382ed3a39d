#!/usr/bin/env bash
# Builds the image with no Docker engine and no registry, then runs the demo, the runner and its health check in it.
# Run as root on Debian, with buildah and debootstrap. It takes about ten minutes and 20 GB, and is no part of CI.
# The base is a stand-in: Debian 12 with its own Python 3.11, under the name of the Dockerfile's base.
set -euo pipefail
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export BUILDAH_ISOLATION=chroot STORAGE_DRIVER=vfs
buildah() { command buildah --root "$scratch/storage" --runroot "$scratch/run" "$@"; }

# shellcheck disable=SC2016
mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Codename: bookworm' | sed -n 1p)
root=$scratch/root bundle=/etc/ssl/certs/ca-certificates.crt
debootstrap --variant=minbase --include=python3,python3-pip,python-is-python3,ca-certificates \
    bookworm "$root" "$mirror" >/dev/null
rm "$root/usr/lib/python3.11/EXTERNALLY-MANAGED"
cp "${SSL_CERT_FILE:-$bundle}" "$root$bundle"

base=$(buildah from scratch)
buildah add --quiet "$base" "$root" /
buildah config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin \
    --env "SSL_CERT_FILE=$bundle" --env "PIP_CERT=$bundle" "$base"
buildah commit --quiet --rm "$base" "$(awk '$1 == "FROM" { print $2; exit }' docker/Dockerfile)"
buildah bud --pull-never --file docker/Dockerfile --tag nightwatt:local .

# The compose file's Prefect needs PostgreSQL, which is not in the image, so this one uses SQLite.
buildah run "$(buildah from --pull-never nightwatt:local)" -- nightwatt-service bash -euc '
    trap "kill \$(jobs -p) 2>/dev/null; wait" EXIT
    within() { for _ in $(seq 120); do "$@" 2>/dev/null && return; sleep 2; done; "$@"; }

    nightwatt demo /workspace/demo
    test -s /workspace/demo/reports/index.html

    export WORKSPACE=/workspace/demo PREFECT_PORT=14200 RUNNER_PORT=18080
    export PREFECT_API_URL=http://127.0.0.1:$PREFECT_PORT/api
    prefect --no-prompt server start --host 127.0.0.1 --port $PREFECT_PORT --no-ui >/tmp/prefect.log 2>&1 &
    within nightwatt-service health prefect
    if nightwatt-service health runner 2>/dev/null; then echo "Healthy without a runner" >&2; exit 1; fi
    nightwatt-service runner &
    within nightwatt-service health runner
    prefect deployment run nightly/nightly --param "stages=[\"ingest\"]" --watch
    nightwatt-service health runner
'
echo "The image builds. The demo, the runner, its health check and a run from its deployment work in it."
