import { beforeAll, describe, expect, test } from 'vitest';
import { probe } from './support/java.ts';
import { runNetwork } from './support/network.ts';
import { rounds, stage, streamAt } from './support/stage.ts';

/** The network's staking period is one minute. */
const periodOf = (state) => Math.floor(Date.parse(state.time) / 60_000);

/** Three states with traffic before a staking period ends, and one after. A later one shows that its files are whole. */
function landmarks(states) {
  const at = states.findIndex(
    (state, index) =>
      index >= 5 &&
      periodOf(state) > periodOf(states[index - 1]) &&
      periodOf(states[index - 1]) === periodOf(states[index - 3]),
  );
  if (at < 0 || at + 3 >= states.length) return undefined;
  return { start: states[at - 3], samePeriod: states[at - 1], nextPeriod: states[at + 1] };
}

let network, start, nextPeriod;
beforeAll(async () => {
  network = await runNetwork(landmarks);
  ({ start, nextPeriod } = landmarks(network.states));
});

describe("a live node's output", () => {
  test('has, at the start of each block, the HASH of the state saved at the round before', async () => {
    const states = network.states.filter(({ round }) => round <= nextPeriod.round);
    const blocks = streamAt('blocks', network.blocks);
    const recorded = await Promise.all(states.map(({ round }) => blocks.startStateHash(round + 1)));
    expect(recorded).toEqual(states.map(({ hash }) => hash));
  });

  test('stages with every link verified, as the rounds that its own readers find', async () => {
    const [from, to] = [start.round + 1, nextPeriod.round];
    await streamAt('events', network.events).checkStart(start);
    const [events, blocks] = await Promise.all(
      ['events', 'blocks'].map((kind) => stage(kind, network[kind], from, to)),
    );
    for (const { files, links } of [events, blocks]) {
      expect(links.unknown).toBe(0);
      expect(links.verified).toBeGreaterThanOrEqual(files - 1);
    }
    expect(blocks).toMatchObject({ startStateHash: start.hash, reference: { hash: nextPeriod.hash } });
    const answers = await probe(['events', events.directory, String(from)], ['blocks', blocks.directory]);
    expect(answers[0].slice(0, to - from + 1).map(({ round }) => round)).toEqual(rounds(from, to));
    expect(answers[1].flatMap((block) => block.rounds)).toEqual(rounds(from, to));
  });
});
