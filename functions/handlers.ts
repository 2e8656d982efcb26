import middy from '@middy/core';
import * as z from 'zod';
import { asReplayError, EXIT_CODES, type Failure } from '../src/job/errors.ts';
import type { StepName } from '../src/scheduler/function-names.ts';
import type { Services } from '../src/scheduler/services.ts';
import { admit } from '../src/scheduler/steps/admit.ts';
import { decideStep, handOver, launch } from '../src/scheduler/steps/drive.ts';
import { abandon, finish } from '../src/scheduler/steps/finish.ts';
import type { Flow, Turn } from '../src/scheduler/steps/flow.ts';
import { plan } from '../src/scheduler/steps/plan.ts';

const caught = z.object({ Error: z.string(), Cause: z.string().default('') });
const startEvent = z.object({ execution: z.string(), input: z.unknown() });
const turnEvent = z.object({
  execution: z.string(),
  input: z.object({ jobId: z.string(), turns: z.number().int().nonnegative(), caught: caught.optional() }),
});

/** Lambda wraps a thrown error's message in JSON; the interpreter passes it bare. */
function failureOf({ Error: name, Cause: cause }: z.output<typeof caught>): Failure {
  const wrapped = z.object({ errorMessage: z.string() });
  let message = cause;
  try {
    message = wrapped.parse(JSON.parse(cause)).errorMessage;
  } catch {}
  return {
    code: 'INTERNAL',
    message: (name in EXIT_CODES ? message : `${name}: ${message}`).slice(0, 2000),
    hint: 'This kept failing when it was retried. Once the cause is mended, resume the job: it continues from its last checkpoint.',
  };
}

export type Handler = middy.MiddyfiedHandler<unknown, Flow>;

/** The state machine's Lambda handlers. The same ones run on AWS and embedded; only `services` differs. */
export function createHandlers(services: Services): Record<StepName, Handler> {
  const handler = <Schema extends z.ZodType>(
    schema: Schema,
    step: (event: z.output<Schema>) => Promise<Flow>,
  ): Handler =>
    middy<unknown, Flow>({ timeoutEarlyInMillis: 0 })
      .onError((request) => {
        request.error = asReplayError(request.error);
        const { execution, input } = turnEvent.safeParse(request.event).data ?? {};
        services.log('error', 'Step failed', { execution, jobId: input?.jobId, error: request.error });
      })
      .handler((event) => step(schema.parse(event)));

  const turnOf = ({ execution, input }: z.output<typeof turnEvent>): Turn => ({
    execution,
    jobId: input.jobId,
    turns: input.turns,
  });
  const turnHandler = (step: (services: Services, turn: Turn) => Promise<Flow>) =>
    handler(turnEvent, (event) => step(services, turnOf(event)));

  return {
    Admit: handler(startEvent, ({ execution, input }) => admit(services, execution, input)),
    Plan: turnHandler(plan),
    Decide: turnHandler(decideStep),
    Launch: turnHandler(launch),
    HandOver: turnHandler(handOver),
    Finish: handler(turnEvent, async (event) => {
      if (event.input.caught) await abandon(services, turnOf(event), failureOf(event.input.caught));
      return finish(services, turnOf(event));
    }),
  };
}
