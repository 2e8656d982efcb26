import type { GetObjectCommand } from '@aws-sdk/client-s3';
import type { Attempt } from './bucket.ts';

type Request = Parameters<Awaited<ReturnType<Attempt['client']['config']['signer']>>['sign']>[0];

/** These differ from one request to the next. */
const OWN_HEADERS = /^(authorization|x-amz-date|x-amz-security-token|amz-sdk-)/i;

const escaped = (character: string) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`;
const pathOf = (key: string) =>
  encodeURIComponent(key)
    .replace(/[!'()*]/g, escaped)
    .replaceAll('%2F', '/');

/**
 * Reads whole objects past the SDK's middleware, which costs more processor time than checking a block does. It repeats
 * a request that the SDK built and the server accepted, for another key, with the SDK's own signer and connections.
 * Whatever is not a plain success is left to the SDK, so this knows nothing of endpoints or errors.
 */
export class PlainReads {
  #model?: { client: Attempt['client']; request: Request; root: string };
  #refused = false;

  async body({ sdk, client, target }: Attempt): Promise<unknown> {
    const model = this.#model;
    if (model?.client === client && !this.#refused) {
      const signer = await client.config.signer();
      const signingDate = new Date(Date.now() + client.config.systemClockOffset);
      const request = await signer.sign({ ...model.request, path: model.root + pathOf(target.Key) }, { signingDate });
      const { response } = await client.config.requestHandler.handle(request);
      if (response.statusCode === 200) return response.body;
      response.body.on('error', () => {}).resume();
      // Directory buckets, for one, are signed in another way.
      this.#refused = response.statusCode === 400 || response.statusCode === 403;
    }
    return this.#learnFrom(new sdk.GetObjectCommand(target), client, pathOf(target.Key));
  }

  async #learnFrom(command: GetObjectCommand, client: Attempt['client'], path: string): Promise<unknown> {
    let sent: Request | undefined;
    command.middlewareStack.add(
      (next) => (args) => {
        sent = args.request as Request;
        return next(args);
      },
      { step: 'deserialize' },
    );
    const { Body } = await client.send(command);
    if (sent?.path.endsWith(path)) {
      const headers = Object.fromEntries(Object.entries(sent.headers).filter(([name]) => !OWN_HEADERS.test(name)));
      this.#model = { client, request: { ...sent, headers }, root: sent.path.slice(0, -path.length) };
    }
    return Body;
  }
}
