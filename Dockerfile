FROM node:20.20.2-bookworm-slim AS build
WORKDIR /source
COPY . .
RUN npm ci --ignore-scripts && npm run build

FROM node:20.20.2-bookworm-slim
# Temporal's worker core reads the system's certificates, which the slim image lacks.
RUN apt-get update && apt-get install --yes --no-install-recommends ca-certificates && rm -rf /var/lib/apt/lists/*
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --omit=dev --ignore-scripts && npm cache clean --force
COPY --from=build /source/dist dist
COPY examples examples
USER node
ENTRYPOINT ["node", "/app/dist/client/cli.js"]
CMD ["worker"]
