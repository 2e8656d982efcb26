import type { StagedInput } from '../input/stream.ts';

/** The consensus time at the end of a round, interpolated between the points that staging noted. */
function timeAt(timeline: StagedInput['timeline'], round: number): number {
  let [low, high] = [0, timeline.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if ((timeline[middle]?.round ?? 0) <= round) low = middle;
    else high = middle;
  }
  const [from, to] = [timeline[low], timeline[high]];
  if (!from || !to || from.round === to.round) return from?.time ?? 0;
  const share = Math.min(1, Math.max(0, (round - from.round) / (to.round - from.round)));
  return from.time + (to.time - from.time) * share;
}

/** The rounds after one, through another, as a rate sees them. */
export const stretchBetween = (timeline: StagedInput['timeline'], afterRound: number, throughRound: number) => ({
  rounds: throughRound - afterRound,
  consensusMs: Math.max(0, timeAt(timeline, throughRound) - timeAt(timeline, afterRound)),
});
