import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';

/** When a process started, or undefined if it is gone. A zombie is gone. */
function startOf(pid: number): string | undefined {
  try {
    if (process.platform === 'linux') {
      const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
      // The name in brackets may hold spaces. After it come the state and, 19 fields on, the start time.
      const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
      return fields[0] === 'Z' || fields[0] === 'X' ? undefined : fields[19];
    }
    const env = { PATH: '/bin:/usr/bin', LC_ALL: 'C', TZ: 'UTC' };
    const [state, ...start] = execFileSync('ps', ['-o', 'state=,lstart=', '-p', String(pid)], { env, encoding: 'utf8' })
      .trim()
      .split(/\s+/);
    return state?.startsWith('Z') ? undefined : start.join('');
  } catch {
    return undefined;
  }
}

/** Names a process for good: its id alone will be used again, but not with the same start time. */
export const processId = (pid: number) => `${pid}@${startOf(pid) ?? 'gone'}`;

const pidOf = (id: string) => Number.parseInt(id, 10);

export const isAlive = (id: string) => `${pidOf(id)}@${startOf(pidOf(id))}` === id;

export function signalProcess(id: string, signal: NodeJS.Signals): void {
  try {
    if (isAlive(id)) process.kill(pidOf(id), signal);
  } catch {
    // It ended between the two calls.
  }
}
