import { realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { openStream } from '../input/open-stream.ts';
import type { Stream, StreamKind } from '../input/stream.ts';
import { invalid } from '../job/errors.ts';
import type { JobSpec } from '../job/spec.ts';
import { contains, kindOf, resolveLocation } from '../storage/location.ts';
import { openStore } from '../storage/open.ts';
import { anchorArguments, anchorCommands } from '../toolchains/commands.ts';

/** Makes every path in a job absolute. A job that is already resolved stays as it is. */
export function resolvePaths<Spec extends JobSpec>(spec: Spec, base: string): Spec {
  const at = (location: string) => resolveLocation(location, base);
  const maybe = (location: string | undefined) => location && at(location);
  const args = (list: string[] | undefined) => list && anchorArguments(list, base);
  const { source, tools, eventStream: events, blockStream: blocks } = spec;
  const fallbacks = source.fallbacks && {
    events: source.fallbacks.events?.map(at),
    blocks: source.fallbacks.blocks?.map(at),
  };
  return {
    ...spec,
    source: { ...source, events: maybe(source.events), blocks: maybe(source.blocks), fallbacks },
    state: maybe(spec.state),
    output: maybe(spec.output),
    referenceState: maybe(spec.referenceState),
    tools: typeof tools === 'object' ? anchorCommands(tools, base) : tools,
    eventStream: events && {
      ...events,
      config: maybe(events.config),
      files: maybe(events.files),
      jvmOptions: args(events.jvmOptions),
      args: args(events.args),
    },
    blockStream: blocks && { jvmOptions: args(blocks.jvmOptions), args: args(blocks.args) },
  };
}

/** Every location that a job reads, with the field that names it. */
export function inputsOf({
  source,
  state,
  referenceState,
  eventStream,
}: JobSpec): { field: string; location: string }[] {
  const fields = {
    state: [state],
    referenceState: [referenceState],
    'source.events': [source.events],
    'source.blocks': [source.blocks],
    'source.fallbacks': [...(source.fallbacks?.events ?? []), ...(source.fallbacks?.blocks ?? [])],
    'eventStream.config': [eventStream?.config],
    'eventStream.files': [eventStream?.files],
  };
  return Object.entries(fields).flatMap(([field, all]) =>
    all.flatMap((location) => (location ? { field, location } : [])),
  );
}

/** Follows symbolic links, as far as the path exists. */
export function realLocation(location: string): string {
  if (kindOf(location) !== 'directory') return location;
  try {
    return realpathSync(location);
  } catch {
    return dirname(location) === location ? location : join(realLocation(dirname(location)), basename(location));
  }
}

/** Refuses a job that would write into its own input, through its output or through our working space. */
export function assertInputsSafe(spec: JobSpec, workspace: string): void {
  const written = { 'The output': spec.output, 'The working space (HIERO_REPLAY_HOME)': workspace };
  for (const [what, location] of Object.entries(written)) {
    if (location === undefined) continue;
    const inside = inputsOf(spec).find((input) => contains(realLocation(input.location), realLocation(location)));
    if (!inside) continue;
    throw invalid(
      `${what} ${location} lies inside ${inside.field}, ${inside.location}.`,
      'Input is never written to. Choose a place outside it.',
    );
  }
}

export type Streams = Partial<Record<StreamKind, Stream>>;

/** Reads nothing until a stream is asked something. */
export function streamsOf({ source, storage }: Pick<JobSpec, 'source' | 'storage'>): Streams {
  const open = (kind: StreamKind) => {
    const location = source[kind];
    const fallbacks = source.fallbacks?.[kind]?.map((fallback) => openStore(fallback, storage));
    return location ? openStream(kind, openStore(location, storage), fallbacks) : undefined;
  };
  return { events: open('events'), blocks: open('blocks') };
}

export function streamFor(streams: Streams, kind: StreamKind, why = 'The job'): Stream {
  const stream = streams[kind];
  if (!stream) throw invalid(`${why} needs ${kind}, but source.${kind} is not set.`, `Set source.${kind}.`);
  return stream;
}
