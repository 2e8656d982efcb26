// A job from bucket to bucket, with its default segments, against download, replay and upload one after another.
import { spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { generateHistory } from '../../sandbox/generate.ts';
import { createWorld } from '../../test/support/cli.ts';
import { startBucket } from '../support/bucket.ts';
import { applyBlocksByHand } from '../support/by-hand.ts';
import { watchMemory } from '../support/peak-memory.ts';
import {
  cached,
  count,
  execute,
  megabytes,
  report,
  scaled,
  scratch,
  seconds,
  timed,
  timedJob,
  timeSpent,
} from '../support/row.ts';

if (spawnSync('rclone', ['version']).status !== 0) throw new Error('The baseline needs rclone: apt-get install rclone');

const files = scaled(14_400);
const toRound = 100 + 3 * files;
const history = {
  events: false,
  blocks: { to: toRound },
  roundsPerBlock: 3,
  payloadBytes: 7600,
  stateBytes: 2 ** 24,
  stateFiles: 8,
};
const data = cached(`bucket-${files}`, (folder) => {
  // A bucket has no markers, and they would double what rclone copies.
  for (const { path } of generateHistory(folder, history).blockFiles) rmSync(path.replace('.blk.gz', '.mf'));
});
const directory = scratch();
const memory = watchMemory(directory);
const world = createWorld(directory, { history: { ...history, through: 0 }, env: memory.env });
const bucket = await startBucket();
await bucket.put(join(data, 'blockStreams/block-0.0.3'), 's3://bench/blocks');
await bucket.put(world.history.state, 's3://bench/state');

const remote = (path) => `:s3:bench/${path}`;
const local = (name) => join(directory, name);
const s3 = ['--s3-provider', 'Other', '--s3-env-auth', '--s3-endpoint', bucket.endpoint, '--s3-list-version', '2'];
const copy = (from, to) => execute(['rclone', 'copy', '--config', '', '--transfers', '32', ...s3, from, to]);
const download = await timed(async () => {
  await copy(remote('state'), local('state'));
  await copy(remote('blocks'), local('blocks'));
});

const byHand = (tools, out) =>
  timed(() =>
    execute(applyBlocksByHand(tools, local('state'), local('blocks'), local(out), toRound), { cwd: directory }),
  );
// The stand-in is slowed until it takes about as long as the download did. A trial shows what it needs by itself.
const TRIAL_MS = 0.01;
const trial = await byHand(world.tools({ roundMs: TRIAL_MS, trace: undefined }), 'trial');
const roundMs = TRIAL_MS + (Math.max(0, download.took - trial.took) * 1000) / (3 * files);
const tools = world.tools({ roundMs: Number(roundMs.toFixed(3)), trace: undefined });
const replay = await byHand(tools, 'replayed');
const upload = await timed(() => copy(local('replayed'), remote('by-hand')));
const baseline = download.took + replay.took + upload.took;
const theirs = await bucket.traffic();

const locations = { source: { blocks: 's3://bench/blocks' }, state: 's3://bench/state', output: 's3://bench/out' };
const { took, job } = await timedJob(world, { ...locations, tools });
const ours = await bucket.traffic();
bucket.close();
console.error(`bucket: ${timeSpent(job)}`);
const steps = `rclone ${seconds(download.took)}, tool ${seconds(replay.took)}, rclone ${seconds(upload.took)}`;
report({
  measure: `Bucket job, ${count(files)} blocks of 70 KB, ${job.counts.segments} default segments`,
  standIn: true,
  baseline: `${steps}; ${count(theirs.requests)} requests`,
  result: `${seconds(took)}, ${(took / baseline).toFixed(2)}x; ${count(ours.requests)} requests`,
  target: 'at most 0.65x',
  met: took / baseline <= 0.65,
});
const { planner, worker } = memory.peaks();
report({
  measure: 'Peak memory in that job',
  standIn: true,
  result: `planner ${megabytes(planner)}, worker ${megabytes(worker)}`,
  target: 'under 256 MB',
  met: Math.max(planner, worker) < 256e6,
});
