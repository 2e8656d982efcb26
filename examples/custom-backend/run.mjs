// Usage: node run.mjs STATE BLOCKS OUTPUT
import { createScheduler } from 'hiero-replay';

const [state, blocks, output] = process.argv.slice(2);

// A backend is given as a module, because it runs in the worker's process.
const scheduler = createScheduler({ backends: [new URL('./twice.mjs', import.meta.url)] });
const { id } = await scheduler.submit({ mode: 'twice', state, source: { blocks }, output });
const job = await scheduler.wait(id);

console.log(job.error ? job.error.message : `Round ${job.round} has the hash ${job.hash}.`);
process.exitCode = job.status === 'succeeded' ? 0 : 1;
