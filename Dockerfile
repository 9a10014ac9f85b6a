FROM node:24.24.0-bookworm-slim AS build
WORKDIR /app
COPY . .
RUN npm ci --ignore-scripts && npm run build
# This leaves the locked versions of the dependencies, and of Snowflake's driver, which is optional outside the image.
RUN npm pkg delete devDependencies peerDependenciesMeta && npm prune --ignore-scripts

FROM node:24.24.0-bookworm-slim
# Temporal's worker core reads the system's certificates, which the slim image lacks.
RUN apt-get update && apt-get install --yes --no-install-recommends ca-certificates && rm -rf /var/lib/apt/lists/*
WORKDIR /app
COPY --from=build /app/package.json package.json
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY --from=build /app/examples examples
# A worker writes only under /tmp, so the rest can be read-only.
ENV HOME=/tmp
# Kubernetes can check that a user is not root only if it has a number.
USER 1000:1000
EXPOSE 9464
ENTRYPOINT ["node", "/app/dist/client/cli.js"]
CMD ["worker"]
