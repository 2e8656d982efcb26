import type { Checkpoints } from './checkpoints.ts';
import { directoryCheckpoints } from './directory-checkpoints.ts';
import { joinLocation, kindOf } from './location.ts';
import { objectCheckpoints } from './object-checkpoints.ts';
import { openStore } from './open.ts';

export function checkpointsOf(workspace: string, jobId: string): Checkpoints {
  const location = joinLocation(workspace, 'checkpoints', jobId);
  return kindOf(location) === 'directory' ? directoryCheckpoints(location) : objectCheckpoints(openStore(location));
}
