FROM python:3.12-slim-bookworm AS build
RUN pip install --no-cache-dir "uv==0.13.15"
ENV UV_PROJECT_ENVIRONMENT=/opt/nightwatt UV_COMPILE_BYTECODE=1 UV_LINK_MODE=copy
WORKDIR /src
COPY . .
RUN uv sync --frozen --no-dev --no-editable --all-extras

FROM python:3.12-slim-bookworm
# LightGBM needs OpenMP. Debian drops old versions from its archive, so a pin would soon break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends libgomp1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 1000 --no-create-home nightwatt \
    && install -d -m 1777 /workspace /artifacts
COPY --from=build /opt/nightwatt /opt/nightwatt
COPY --chmod=755 docker/service.sh /usr/local/bin/nightwatt-service
ENV PATH=/opt/nightwatt/bin:$PATH HOME=/tmp
USER 1000
WORKDIR /workspace
ENTRYPOINT ["nightwatt-service"]
CMD ["runner"]
