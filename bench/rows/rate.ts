// Paced jobs of 60 s, judged by the tool's own trace. They mostly wait, so they run side by side.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { generateHistory } from '../../sandbox/generate.ts';
import { createWorld } from '../../test/support/cli.ts';
import { cached, report, scaled, scratch, timedJob, timeSpent } from '../support/row.ts';

const WINDOW_MS = 5000;
const STAGGER_MS = 1500;
/** Rounds a second of consensus time, as on mainnet. It makes 2x no whole number of rounds. */
const NETWORK_PACE = 1.4;
const RATES = { '500/s': 500, '10/s': 10, '2x': 2 * NETWORK_PACE, '0.5/s': 0.5 };

function busiestWindow(times) {
  let most = 0;
  for (let first = 0, last = 0; last < times.length; last++) {
    while (times[last] - times[first] > WINDOW_MS) first++;
    most = Math.max(most, last - first + 1);
  }
  return most;
}

const directory = scratch();
const cases = ['events', 'blocks'].flatMap((stream) =>
  Object.entries(RATES).map(([rate, perSecond], index) => {
    const rounds = 3 * Math.ceil((scaled(60) * perSecond) / 3);
    const shape = { roundsPerBlock: 3, roundsPerSecond: NETWORK_PACE, eventsPerRound: 1 };
    const history = { ...shape, events: false, blocks: false, [stream]: { to: 100 + rounds } };
    const data = cached(`rate-${stream}-${rounds}`, (folder) => generateHistory(folder, history));
    const world = createWorld(join(directory, `${stream}-${index}`), {
      history: { ...history, through: 0 },
      job: { source: { [stream]: join(data, stream === 'events' ? 'eventsStreams' : 'blockStreams') } },
      // Loading and saving take 2% of the minute, which the pace has to absorb.
      standIn: { loadMs: scaled(1000), saveMs: scaled(200), roundMs: perSecond > 90 ? 0.5 : 10 },
    });
    return { stream, rate, rounds, world, wanted: perSecond };
  }),
);

const figures = cases.map(async ({ stream, rate, rounds, world, wanted }, index) => {
  await sleep(index * STAGGER_MS);
  const { job } = await timedJob(world, { rate, targetRound: 100 + rounds });
  console.error(`rate ${rate}, ${stream}: ${timeSpent(job)}`);
  const runs = world.runs();
  // From the tool's launch to the job's end, so a figure that the job reported wrongly would not show here.
  const achieved = (rounds / (Date.parse(job.endedAt) - runs[0].launched)) * 1000;
  const off = (achieved / wanted - 1) * 100;
  const busiest = busiestWindow(runs.flatMap((run) => run.rounds.map(({ time }) => time)));
  const allowed = Math.floor((1.1 * wanted * WINDOW_MS) / 1000 + 1);
  return {
    measure: `Rate ${rate}, ${stream}`,
    standIn: true,
    baseline: `${wanted}/s`,
    result: `${Number(achieved.toPrecision(4))}/s, ${off.toFixed(2)}%; at most ${busiest} rounds in 5 s`,
    target: `within 1%; at most ${allowed}`,
    met: Math.abs(off) <= 1 && busiest <= allowed,
  };
});
for (const figure of await Promise.all(figures)) report(figure);
