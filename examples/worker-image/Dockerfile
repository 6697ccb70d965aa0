# The image that you built from Perdure's own Dockerfile. It supplies Node, the command and the package perdure.
ARG PERDURE_IMAGE=perdure:0.1.0

FROM ${PERDURE_IMAGE} AS dependencies
WORKDIR /tmp
COPY --chown=1000:1000 package.json package-lock.json ./
RUN --mount=type=secret,id=npmrc,uid=1000 --mount=type=secret,id=cafile,uid=1000 \
    npm ci --omit=dev --no-audit --no-fund --cache=/tmp/npm --userconfig=/run/secrets/npmrc

FROM ${PERDURE_IMAGE}
WORKDIR /app
COPY --from=dependencies /tmp/node_modules node_modules
COPY package.json workflows.js ./
CMD ["worker", "workflows.js"]
