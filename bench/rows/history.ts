import { parallelHistory } from '../parallel-history.ts';
import { report, scaled, seconds } from '../support/row.ts';

const { pieces, concurrency, serialSeconds, parallelSeconds, ratio, target, met } = await parallelHistory({
  roundMs: scaled(50),
});
report({
  measure: `\`history\`, ${pieces} pieces at concurrency ${concurrency}`,
  standIn: true,
  baseline: `one at a time: ${seconds(serialSeconds)}`,
  result: `${seconds(parallelSeconds)}, ${ratio.toFixed(2)}x`,
  target: `at most ${target}x`,
  met,
});
