import { formatDuration } from '../../src/job/values.ts';
import type { JobPlan } from '../../src/planning/preview.ts';
import type { Action } from '../command.ts';
import { connect } from '../connect.ts';
import { columns, facts, formatBytes, warningLines } from '../output.ts';
import { readJob } from '../read-job.ts';

const SEGMENTS_SHOWN = 40;

function planText(plan: JobPlan): string {
  const { state, segments, duration } = plan;
  const rows = segments.slice(0, SEGMENTS_SHOWN).map((segment) => {
    const { backend, fromRound, toRound, files, bytes, toolchain } = segment;
    return [backend, fromRound, toRound, files, formatBytes(bytes), toolchain];
  });
  const time = formatDuration(duration.seconds * 1000);
  return [
    facts({
      State: `round ${state.round}, ${state.release ? `release ${state.release}, ` : ''}${formatBytes(state.bytes)}`,
      Rounds: `${plan.fromRound} to ${plan.toRound}`,
      Cutover: plan.cutoverRound && `round ${plan.cutoverRound}`,
      Input: `${plan.files} files, ${formatBytes(plan.bytes)}`,
      Duration:
        duration.basis === 'rate' ? `at least ${time}` : `roughly ${time} at an assumed speed, plus loading and saving`,
      Output: plan.output,
    }),
    '',
    columns([['BACKEND', 'FROM', 'TO', 'FILES', 'SIZE', 'TOOLCHAIN'], ...rows]),
    ...(segments.length > rows.length
      ? [`... and ${segments.length - rows.length} more segments; --json lists them all`]
      : []),
    ...(plan.warnings.length > 0 ? ['', ...warningLines(plan.warnings)] : []),
  ].join('\n');
}

export const plan: Action = async (flags, file) => {
  const job = await readJob(flags, file);
  const data = await (await connect(flags)).scheduler.plan(job);
  return { data, text: planText(data) };
};
