export type { HieroReplayProps } from './config.ts';
export { HieroReplay } from './hiero-replay.ts';
