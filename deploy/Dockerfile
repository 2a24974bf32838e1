# Build from the root of the repository: docker build -f deploy/Dockerfile -t airslice .
# BASE is a Debian or Ubuntu image with Node.js 20.19 or later, and with nats-server in apt or on PATH.
ARG BASE=node:22-bookworm-slim

FROM ${BASE} AS build
WORKDIR /build
COPY package.json package-lock.json .npmrc ./
RUN npm ci --include=dev --ignore-scripts --no-audit --no-fund
COPY buf.yaml rolldown.config.ts tsconfig*.json ./
COPY proto proto
COPY libs libs
COPY services services
RUN npm run --silent build && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM ${BASE}
# Slices and nodes on the "host" image see this image's programs, so add here what your users need.
COPY deploy/apt-install.sh deploy/install-packages.sh deploy/image-packages.txt /tmp/
RUN sh /tmp/install-packages.sh /tmp/image-packages.txt && rm -rf /tmp/* /var/lib/apt/lists/* \
 && mkdir -m 770 /site /var/lib/airslice && chown 1000:0 /site /var/lib/airslice
WORKDIR /opt/airslice
COPY --from=build /build/node_modules node_modules
COPY --from=build /build/dist dist
COPY package.json pyproject.toml LICENSE ./
COPY python/airslice python/airslice
COPY python/building python/building
COPY deploy/apt-install.sh deploy/
COPY deploy/container deploy/container
RUN ln -s /opt/airslice/dist/libs/cli/main.js /usr/local/bin/airslice \
 && ln -s /opt/airslice/deploy/container/health.sh /usr/local/bin/airslice-health
ENV AIRSLICE_HOME=/var/lib/airslice AIRSLICE_LOGS=stdout
ENTRYPOINT ["tini", "-s", "--", "sh", "/opt/airslice/deploy/container/entry.sh"]
CMD ["whole-testbed"]
