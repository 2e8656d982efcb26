import { createServer, request } from 'node:http';

/** One run's way to the shared S3 server. `inspect` sees each request before it takes effect. */
export async function startFaultyS3(upstream, board, inspect) {
  const send = ({ method, url, headers }, body) =>
    new Promise((resolve, reject) => {
      request(upstream, { method, path: url, headers }, (reply) => {
        reply.toArray().then((chunks) => resolve({ reply, body: Buffer.concat(chunks) }), reject);
      })
        .on('error', reject)
        .end(body);
    });

  async function serve(incoming, outgoing) {
    const sent = Buffer.concat(await incoming.toArray());
    await inspect(incoming.method, decodeURIComponent(incoming.url.split('?')[0]));
    const fault = board.pass('s3');
    if (fault?.kind === 'repeat-s3-request') await send(incoming, sent);
    const { reply, body } = await send(incoming, sent);
    outgoing.writeHead(reply.statusCode, reply.headers);
    if (fault?.kind !== 'drop-s3-reply') outgoing.end(body);
    else if (fault.variant < 0.5 || body.length === 0) outgoing.destroy();
    else outgoing.write(body.subarray(0, body.length >> 1), () => outgoing.destroy());
  }

  const server = createServer((incoming, outgoing) => serve(incoming, outgoing).catch(() => outgoing.destroy()));
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  return {
    endpoint: `http://127.0.0.1:${server.address().port}`,
    close: () => new Promise((resolve) => server.close(resolve).closeAllConnections()),
  };
}
