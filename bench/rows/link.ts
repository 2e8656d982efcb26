// The bucket job where the network sets the download's speed, and not the processor.
import { bucketJob } from '../support/bucket-job.ts';

await bucketJob({ blocks: 14_400, bytesPerSecond: 25e6 });
