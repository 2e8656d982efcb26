// A mainnet day of blocks, as fast as the server and the cores allow.
import { bucketJob } from '../support/bucket-job.ts';
import { megabytes, report } from '../support/row.ts';

const { planner, worker } = await bucketJob({ blocks: 43_200 });
report({
  measure: 'Peak memory in that job',
  standIn: true,
  result: `planner ${megabytes(planner)}, worker ${megabytes(worker)}`,
  target: 'under 256 MB',
  met: Math.max(planner, worker) < 256e6,
});
