import { randomUUID } from 'node:crypto';
import { awsError } from './gateway.ts';
import { ACCOUNT, arnOf, REGION } from './template.ts';

function matches(pattern, value) {
  if (Array.isArray(pattern))
    return pattern.some((one) => (one.prefix ? String(value).startsWith(one.prefix) : one === value));
  return value !== undefined && Object.entries(pattern).every(([key, inner]) => matches(inner, value[key]));
}

/** The default bus with the template's rules, and the queues that they fill. */
export function createBus({ resources, functions }) {
  const rules = resources.all('AWS::Events::Rule');
  const queues = new Map(resources.all('AWS::SQS::Queue').map(({ Arn }) => [Arn, []]));

  function deliver({ Arn: rule, Targets }, event) {
    const toTarget = ({ Arn, Input }) => {
      if (queues.has(Arn)) return queues.get(Arn).push(JSON.stringify(event));
      const permits = ({ FunctionName, SourceArn }) => FunctionName === Arn && SourceArn === rule;
      if (!resources.all('AWS::Lambda::Permission').some(permits)) throw new Error(`${rule} may not invoke ${Arn}.`);
      return functions.invoke(Arn, Input ? JSON.parse(Input) : event);
    };
    return Promise.all(Targets.map(toTarget));
  }

  const bus = {
    /** Every event so far. */
    events: [],

    async put(source, type, detail) {
      const envelope = {
        version: '0',
        id: randomUUID(),
        account: ACCOUNT,
        region: REGION,
        time: new Date().toISOString(),
      };
      const event = { ...envelope, source, 'detail-type': type, resources: [], detail };
      bus.events.push(event);
      for (const rule of rules) if (rule.EventPattern && matches(rule.EventPattern, event)) await deliver(rule, event);
    },

    /** Fires the rule with this expression. */
    fireRule: (expression) => deliver(rules.find((rule) => rule.ScheduleExpression === expression)),

    /** Hands what has gathered in the queues to their functions, as the end of a batching window does. */
    async drainQueues() {
      for (const { EventSourceArn, FunctionName, BatchSize } of resources.all('AWS::Lambda::EventSourceMapping')) {
        for (const queue = queues.get(EventSourceArn); queue.length > 0; ) {
          const record = (body) => ({
            messageId: randomUUID(),
            body,
            eventSource: 'aws:sqs',
            eventSourceARN: EventSourceArn,
          });
          await functions.invoke(FunctionName, { Records: queue.splice(0, BatchSize).map(record) });
        }
      }
    },

    service: ({ input: { Entries } }) => ({
      needs: Entries.map(({ Source }) => ({
        action: 'events:PutEvents',
        resource: arnOf('events', 'event-bus/default'),
        context: { 'events:source': Source },
      })),
      async answer() {
        for (const { Source, DetailType, Detail } of Entries) await bus.put(Source, DetailType, JSON.parse(Detail));
        return { FailedEntryCount: 0, Entries: Entries.map(() => ({ EventId: randomUUID() })) };
      },
    }),
  };
  return bus;
}

/** EventBridge Scheduler, with the template's schedules and those made since. They fire only when told to. */
export function createScheduler({ resources, machine, authorize }) {
  const schedules = new Map(resources.all('AWS::Scheduler::Schedule').map((schedule) => [schedule.Name, schedule]));
  const verbs = { POST: 'Create', PUT: 'Update', DELETE: 'Delete' };
  return {
    schedules,

    /** One delivery of the firing at `time`. Returns the execution that it starts. */
    fire(name, time = new Date()) {
      const { Arn, RoleArn, Input } = schedules.get(name).Target;
      authorize(RoleArn.split('/').at(-1), [{ action: 'states:StartExecution', resource: Arn }]);
      const input = Input.replace('<aws.scheduler.scheduled-time>', time.toISOString().replace(/\.\d+/, ''));
      return machine.start(randomUUID(), JSON.parse(input));
    },

    service({ method, url, input }) {
      const name = url.pathname.split('/')[2];
      const resource = arnOf('scheduler', `schedule/${input?.GroupName ?? url.searchParams.get('groupName')}/${name}`);
      const context = { 'iam:PassedToService': 'scheduler.amazonaws.com' };
      const passRole = input ? [{ action: 'iam:PassRole', resource: input.Target.RoleArn, context }] : [];
      return {
        needs: [{ action: `scheduler:${verbs[method]}Schedule`, resource }, ...passRole],
        answer() {
          if (method === 'POST' && schedules.has(name)) throw awsError('ConflictException', name, 409);
          if (method !== 'POST' && !schedules.delete(name)) throw awsError('ResourceNotFoundException', name, 404);
          if (input) schedules.set(name, input);
          return { ScheduleArn: resource };
        },
      };
    },
  };
}
