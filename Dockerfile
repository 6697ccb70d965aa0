# Node 22.13 and later have SQLite built in, so nothing here needs a compiler.
ARG BASE_IMAGE=docker.io/library/node:22-bookworm-slim

# To install from a private registry, pass the build secrets npmrc and, if it names one, cafile.
FROM ${BASE_IMAGE} AS build
WORKDIR /source
COPY package.json package-lock.json ./
RUN --mount=type=secret,id=npmrc,target=/root/.npmrc --mount=type=secret,id=cafile \
    npm ci --ignore-scripts --no-audit --no-fund
COPY . .
# better-sqlite3 is for Node 20. Omitting every optional package would also drop the esbuild that loads TypeScript.
RUN npm run build \
    && npm pkg delete devDependencies optionalDependencies scripts \
    && npm prune --offline --ignore-scripts --no-audit --no-fund \
    && chmod +x dist/cli/main.js

FROM ${BASE_IMAGE}
LABEL org.opencontainers.image.title="Perdure" org.opencontainers.image.licenses="Apache-2.0"
COPY --from=build /source/node_modules /opt/perdure/node_modules
COPY --from=build /source/package.json /opt/perdure/
COPY --from=build /source/dist /opt/perdure/dist
# The link in /node_modules lets a module in any folder import perdure.
RUN mkdir /node_modules \
    && ln -s /opt/perdure /node_modules/perdure \
    && ln -s /opt/perdure/dist/cli/main.js /usr/local/bin/perdure \
    && install -d -o 1000 -g 1000 /data
ENV NODE_ENV=production PERDURE_HOST=0.0.0.0 PERDURE_DATA=/data
WORKDIR /app
# A number, because Kubernetes cannot tell from a name that the user is not root.
USER 1000:1000
EXPOSE 7400
ENTRYPOINT ["perdure"]
CMD ["serve"]
