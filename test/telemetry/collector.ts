import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

/** An OTLP receiver on loopback, for one test. */
export async function startCollector() {
  const spans = [];
  const requests = [];
  const server = createServer(async (request, response) => {
    const body = await json(request);
    requests.push({ path: request.url, body });
    for (const { resource, scopeSpans } of body.resourceSpans ?? []) {
      const service = resource.attributes.find(({ key }) => key === 'service.name').value.stringValue;
      spans.push(...scopeSpans.flatMap((scope) => scope.spans).map((span) => ({ ...span, service })));
    }
    response.setHeader('content-type', 'application/json').end('{}');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());

  const label = (span) => `${span.name} @${span.service}`;
  return {
    requests,
    env: {
      OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${server.address().port}`,
      OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json',
      // So long that only the flush at shutdown exports anything.
      OTEL_BSP_SCHEDULE_DELAY: '3600000',
    },
    /** One trace, as sorted lines of "parent > child". A parent that was not received shows as its id. */
    linksOf(traceId: string): string[] {
      const own = spans.filter((span) => span.traceId === traceId);
      const labels = new Map(own.map((span) => [span.spanId, label(span)]));
      return own.map((span) => `${labels.get(span.parentSpanId) ?? span.parentSpanId ?? ''} > ${label(span)}`).sort();
    },
  };
}
