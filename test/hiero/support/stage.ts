import { openStream } from '../../../src/input/open-stream.ts';
import { openStore } from '../../../src/storage/open.ts';
import { scratch } from '../../support/scratch.ts';

export const streamAt = (kind, location) => openStream(kind, openStore(location));

export const stage = (kind, location, fromRound, toRound, watched) =>
  streamAt(kind, location).stage(
    { fromRound, toRound },
    { directory: scratch(), continues: false, continued: false, watched },
  );

export const rounds = (from, to) => Array.from({ length: to - from + 1 }, (_, index) => from + index);
