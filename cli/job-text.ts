import { formatDuration } from '../src/job/values.ts';
import type { Job } from '../src/job/view.ts';
import type { Segment } from '../src/scheduler/scheduler.ts';
import { columns, facts } from './output.ts';

export const formatRate = (perSecond: number | null) =>
  perSecond === null ? '-' : `${Number(perSecond.toPrecision(3))}/s`;

const ACTIVITY_NAMES: Record<string, string> = { load: 'state load' };
const activityName = (activity: string) => ACTIVITY_NAMES[activity] ?? activity;

export function statusText({ status, orphaned, request }: Job): string {
  if (orphaned && (status === 'running' || status === 'waiting')) return `${status}, but its process has died`;
  return request ? `${status} (${request} requested)` : status;
}

export function wantedText({ rate }: Job): string {
  if (rate.wanted === null) return rate.setting;
  return /[x×]$/i.test(rate.setting) ? `${rate.setting} (${formatRate(rate.wanted)})` : formatRate(rate.wanted);
}

export function jobText(job: Job, suffix: string): string {
  const { progress, counts, retry } = job;
  const spent = Object.entries(job.timings).filter(([, seconds]) => seconds >= 0.05);
  const resumable = job.orphaned ? job.controls.includes('resume') : job.status === 'paused';
  const next = job.status === 'pending' ? 'start' : resumable && 'resume';
  return facts({
    Job: job.name ? `${job.id} (${job.name})` : job.id,
    Status: statusText(job),
    Tools: job.standIn && 'stand-ins, not the real Hiero tools',
    Verdict: `${job.verdict}. ${job.reason}`,
    Round: job.round !== null && `${job.round}${job.round === job.toRound ? '' : ` (the target is ${job.toRound})`}`,
    Hash: job.hash,
    Output: job.output,
    Diff: job.diff && `${job.diff.outcome}: ${job.diff.report ?? job.diff.detail}`,
    Progress:
      progress &&
      `${job.backend}, ${activityName(progress.activity)}, round ${progress.round}, ${Math.floor(progress.fraction * 100)}%`,
    Rate: job.rate.achieved !== null && `${formatRate(job.rate.achieved)} achieved, ${wantedText(job)} wanted`,
    Time: spent.map(([activity, seconds]) => `${activityName(activity)} ${formatDuration(seconds * 1000)}`).join(', '),
    Bottleneck: job.bottleneck && activityName(job.bottleneck),
    Segments: counts.segments > 0 && `${counts.segments}, in ${counts.tasks} ${counts.tasks === 1 ? 'task' : 'tasks'}`,
    Fallbacks: counts.substitutions > 0 && `${counts.substitutions} files came from a fallback location`,
    Retry: retry && `at ${retry.at}, after: ${retry.error.message}`,
    Next: next && `hiero-replay jobs ${next} ${job.id}${suffix}`,
  });
}

export const segmentsText = (segments: Segment[]) =>
  columns([
    ['BACKEND', 'FROM', 'TO', 'VERDICT', 'HASH', 'SPEED', 'TOOLCHAIN'],
    ...segments.map((s) => [
      s.backend,
      s.fromRound,
      s.toRound,
      s.verdict,
      s.hash?.slice(0, 12),
      formatRate(s.speed),
      s.toolchain,
    ]),
  ]);
