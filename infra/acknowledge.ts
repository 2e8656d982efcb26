import { Validations } from 'aws-cdk-lib';
import type { IConstruct } from 'constructs';

/** Records why a construct departs from cdk-nag's rules. It needs no cdk-nag, and does nothing without it. */
export function acknowledge(construct: IConstruct, reasons: Record<string, string>): void {
  for (const [rule, reason] of Object.entries(reasons)) {
    Validations.of(construct).acknowledge({ id: `AwsSolutions-${rule}`, reason });
  }
}
