import * as z from 'zod';
import { deadLettersOn } from '../../src/dead-letters/dead-letters.ts';
import { LETTER_STATUSES } from '../../src/dead-letters/letter.ts';
import { duration, oneOf, section, text } from '../../src/job/fields.ts';
import { fillPage } from '../../src/store/store.ts';
import { operation, paging } from '../operation.ts';
import * as replies from '../replies.ts';
import { schedulerOf } from './jobs.ts';

export const deadLetterOperations = [
  operation({
    id: 'listDeadLetters',
    route: 'GET /dead-letters',
    summary: 'List jobs that failed for good, newest first',
    query: { status: oneOf(...LETTER_STATUSES).optional(), ...paging },
    reply: z.object({ deadLetters: z.array(replies.deadLetter), next: replies.next }),
    async handle({ services }, { query: { status, ...page } }) {
      const { list } = deadLettersOn(services);
      const { items, next } = await fillPage(list, page, (letter) => !status || letter.status === status);
      return { deadLetters: items, next: next ?? null };
    },
  }),
  operation({
    id: 'purgeDeadLetters',
    route: 'POST /dead-letters/purge',
    summary: 'Delete dead letters. Their jobs stay',
    body: section({
      status: text.optional().describe('archived (default), open, replayed or cancelled'),
      olderThan: duration.optional().describe('Only those that failed at least this long ago, such as 30d'),
    }),
    reply: z.object({ purged: z.array(z.string()) }),
    handle: ({ services }, { body }) => deadLettersOn(services).purge(body),
  }),
  operation({
    id: 'getDeadLetter',
    route: 'GET /dead-letters/{id}',
    summary: "A failure's cause, attempts, diagnostics and last good checkpoint",
    reply: replies.deadLetter,
    handle: ({ services }, { id }) => deadLettersOn(services).get(id),
  }),
  operation({
    id: 'replayDeadLetter',
    route: 'POST /dead-letters/{id}/replay',
    summary: 'Continue the job from its last good checkpoint',
    reply: replies.job.extend({ outcome: z.enum(['started', 'already replayed']) }),
    async handle(context, { id }) {
      const { outcome } = await deadLettersOn(context.services).replay(id);
      return { ...(await schedulerOf(context).get(id)), outcome };
    },
  }),
  operation({
    id: 'archiveDeadLetter',
    route: 'POST /dead-letters/{id}/archive',
    summary: 'Mark a dead letter as dealt with',
    reply: replies.deadLetter,
    handle: ({ services }, { id }) => deadLettersOn(services).archive(id),
  }),
];
