import { createServer, type IncomingHttpHeaders, request } from 'node:http';
import type { AddressInfo } from 'node:net';

export interface LoggedRequest {
  /** The method and the path. */
  line: string;
  headers: IncomingHttpHeaders;
}

/** A proxy that changes nothing, so signatures stay valid, and notes each request that the server has answered. */
export async function startRequestLog(target: string) {
  const requests: LoggedRequest[] = [];
  const server = createServer((incoming, outgoing) => {
    const { method, url: path, headers } = incoming;
    const passed = request(target, { method, path, headers, agent: false }, (reply) => {
      requests.push({ line: `${method} ${path}`, headers });
      const { connection: _, ...kept } = reply.headers;
      reply.on('error', () => outgoing.destroy()).pipe(outgoing.writeHead(reply.statusCode ?? 500, kept));
    });
    passed.on('error', () => outgoing.destroy());
    outgoing.on('close', () => passed.destroy());
    incoming.pipe(passed);
  });
  // Closing an idle connection could race with a client's next request.
  server.keepAliveTimeout = 0;
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  return {
    endpoint: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    requests,
    close: () => server.close().closeAllConnections(),
  };
}
