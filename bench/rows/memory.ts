// Whether memory grows with the number of files. They are small, and lie in one folder with their markers.
import { join } from 'node:path';
import { generateHistory } from '../../sandbox/generate.ts';
import { createWorld } from '../../test/support/cli.ts';
import { cached, count, megabytes, report, scaled, scratch, timedJob } from '../support/row.ts';
import { watchUsage } from '../support/usage.ts';

/** Ten times the files may take this much more, which is about how much two runs differ. */
const FLAT = 1.25;

async function peaksAt(files) {
  const history = {
    events: false,
    blocks: { to: 100 + files },
    roundsPerBlock: 1,
    eventsPerRound: 1,
    encoding: 'plain',
  };
  const data = cached(`small-${files}`, (folder) => generateHistory(folder, history));
  const directory = scratch();
  const { env, peaks } = watchUsage(directory);
  const world = createWorld(directory, { history: { ...history, through: 0 }, standIn: { trace: undefined }, env });
  await timedJob(world, { source: { blocks: join(data, 'blockStreams') } });
  return peaks();
}

const files = scaled(43_200);
const [day, tenDays] = [await peaksAt(files), await peaksAt(10 * files)];
for (const part of ['planner', 'worker']) {
  report({
    measure: `Peak memory of the ${part}, ${count(10 * files)} small blocks in one folder`,
    standIn: true,
    baseline: `${count(files)} blocks: ${megabytes(day[part])}`,
    result: `${megabytes(tenDays[part])}, ${(tenDays[part] / day[part]).toFixed(2)}x`,
    target: `under 256 MB, and flat (${FLAT}x)`,
    met: Math.max(day[part], tenDays[part]) < 256e6 && tenDays[part] <= FLAT * day[part],
  });
}
