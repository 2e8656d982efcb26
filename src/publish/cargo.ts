import type { Link } from '../input/links.ts';
import type { Plan, Position } from '../job/record.ts';
import { type Streams, streamFor } from '../planning/locations.ts';
import type { ReplaySource, StoredObject } from '../storage/source.ts';
import { outputUnits } from './outputs.ts';

/** One object to deliver. It keeps its key at the route. */
export interface Parcel extends StoredObject {
  source: ReplaySource;
  /** Present where the object was read to be checked. These are the bytes that go out. */
  bytes?: Buffer;
  /** It tells a reader that everything before it has arrived. */
  completes?: boolean;
}

/** What the pace and the checkpoint count in: a stream file with its signature, or one output. */
export interface Unit extends Position {
  parcels: Parcel[];
  consensusMs: number;
  consensusTime?: string;
  link?: Link;
  /** What it adds to its segment's input digest. */
  digest: Buffer | string;
}

async function* streamUnits(plan: Plan, streams: Streams, after: Position): AsyncGenerator<Unit> {
  const [kind, position = ''] = after.ref.split(':');
  for (const range of plan.ranges.filter(({ toRound }) => toRound > after.round)) {
    const rest = { fromRound: Math.max(range.fromRound, after.round + 1), toRound: range.toRound };
    const originals = await streamFor(streams, range.stream).originals(rest, range.continues);
    for await (const original of originals.read(kind === range.stream ? BigInt(position) : undefined)) {
      const { source, signature, file, toRound, consensusMs, consensusTime, link } = original;
      yield {
        ...{ round: toRound, ref: `${range.stream}:${original.position}`, digest: original.contentHash },
        parcels: (signature ? [signature, file] : [file]).map((object) => ({ ...object, source })),
        ...{ consensusMs, consensusTime, link },
      };
    }
  }
}

/** What a job has still to send, in order, each unit checked before it is handed over. */
export const unitsAfter = (plan: Plan, streams: Streams, after: Position) =>
  plan.outputs ? outputUnits(plan.outputs, after.round) : streamUnits(plan, streams, after);
