# From the repository's root: docker build -f docker/Dockerfile -t cloudproxy .
FROM node:24-alpine AS build
WORKDIR /build
COPY .npmrc package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts/build.mjs scripts/build.ts scripts/
COPY src src/
RUN node scripts/build.mjs && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM node:24-alpine
WORKDIR /app
COPY --from=build /build/node_modules node_modules/
COPY --from=build /build/dist dist/
COPY package.json LICENSE NOTICE* docker/healthcheck.mjs ./
COPY bin bin/
RUN install -d -o 1000 -g 1000 -m 0700 /data

# The base image's `node` user, by number so that Kubernetes can tell that it is not root.
USER 1000:1000
# The CA is made under /data on the first start.
ENV XDG_DATA_HOME=/data \
    XDG_CACHE_HOME=/data/cache \
    CLOUDPROXY_ADDRESS=0.0.0.0 \
    CLOUDPROXY_ADMIN_ADDRESS=0.0.0.0 \
    CLOUDPROXY_ADMIN_PORT=3129
VOLUME /data
EXPOSE 3128 3129
HEALTHCHECK --interval=10s --timeout=5s --start-period=10s CMD ["node", "/app/healthcheck.mjs"]
ENTRYPOINT ["node", "/app/bin/cloudproxy"]
