ARG PERDURE_IMAGE=perdure:0.1.0
FROM ${PERDURE_IMAGE}
# The extension marks it as an ES module where there is no package.json.
COPY workflows.ts workflows.mts
CMD ["worker", "workflows.mts"]
