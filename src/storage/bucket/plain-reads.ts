import type { GetObjectCommand } from '@aws-sdk/client-s3';
import type { Attempt } from './bucket.ts';
import type { PlainClient } from './plain-client.ts';

type Request = Parameters<Awaited<ReturnType<Attempt['client']['config']['signer']>>['sign']>[0];

/** Fewer reads than this do not pay for loading a second client. */
const READS_BEFORE = 8;

const escaped = (character: string) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`;
const pathOf = (key: string) =>
  encodeURIComponent(key)
    .replace(/[!'()*]/g, escaped)
    .replaceAll('%2F', '/');

/**
 * Reads whole objects past the SDK, which costs more processor time than checking a block does. It repeats a request that
 * the SDK built and the server accepted, for another key, with the SDK's credentials. Whatever is not a plain success is
 * left to the SDK, so this knows nothing of endpoints or errors.
 */
export class PlainReads {
  #model?: { client: Attempt['client']; plain: PlainClient; root: string };
  #reads = 0;
  #refused = false;

  /** Undefined if the SDK is to read it. */
  async read({ client, target }: Attempt): Promise<Buffer | undefined> {
    const model = this.#model;
    if (model?.client !== client || this.#refused) return undefined;
    const now = Date.now() + client.config.systemClockOffset;
    const { status, body } = await model.plain.get(
      model.root + pathOf(target.Key),
      await client.config.credentials(),
      now,
    );
    // Directory buckets, for one, are signed in another way.
    this.#refused ||= status === 400 || status === 403;
    return status === 200 ? body : undefined;
  }

  /** Has the SDK read it, and takes that request as the model. */
  async learnFrom({ sdk, client, target }: Attempt): Promise<unknown> {
    const command: GetObjectCommand = new sdk.GetObjectCommand(target);
    let sent: Request | undefined;
    command.middlewareStack.add(
      (next) => (args) => {
        sent = args.request as Request;
        return next(args);
      },
      { step: 'deserialize' },
    );
    const { Body } = await client.send(command);
    const path = pathOf(target.Key);
    if (++this.#reads >= READS_BEFORE && sent?.path.endsWith(path)) {
      const { PlainClient } = await import('./plain-client.ts');
      this.#model = { client, plain: new PlainClient(sent), root: sent.path.slice(0, -path.length) };
    }
    return Body;
  }
}
