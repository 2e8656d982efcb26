import { DescribeExecutionCommand, type ExecutionStatus, SFNClient, StartExecutionCommand } from '@aws-sdk/client-sfn';
import type { Executions } from '../src/scheduler/services.ts';
import { clientOf, ignoring } from './client.ts';
import type { Settings } from './settings.ts';

export interface StepFunctions extends Executions {
  /** Undefined if there is no such execution. */
  describe(name: string): Promise<ExecutionStatus | undefined>;
}

export function stepFunctions({ region, stateMachine }: Settings): StepFunctions {
  const client = clientOf(SFNClient, region);

  async function describe(name: string) {
    const executionArn = `${stateMachine.replace(':stateMachine:', ':execution:')}:${name}`;
    const command = new DescribeExecutionCommand({ executionArn });
    return (await client.send(command).catch(ignoring('ExecutionDoesNotExist')))?.status;
  }

  return {
    describe,

    async start(name, input) {
      const command = new StartExecutionCommand({ stateMachineArn: stateMachine, name, input: JSON.stringify(input) });
      await client.send(command).catch(ignoring('ExecutionAlreadyExists'));
    },

    // A Wait cannot be woken, so a control gives its job a new execution, and the old one leaves when it wakes.
    status: async (name) => ((await describe(name)) === 'RUNNING' ? 'asleep' : 'gone'),
  };
}
