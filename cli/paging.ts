import { parseWith, positiveNumber } from '../src/job/fields.ts';
import type { Page, PageRequest } from '../src/store/store.ts';
import { type Flags, textFlag } from './command.ts';

/** Reads pages from --after on, until --limit items have passed the filter. */
export async function pageOf<T>(
  flags: Flags,
  list: (request: PageRequest) => Promise<Page<T>>,
  keep: (item: T) => boolean = () => true,
): Promise<Page<T>> {
  const limit = parseWith(positiveNumber, flags.limit, '--limit');
  const items: T[] = [];
  let next = textFlag(flags, 'after');
  do {
    const page = await list({ after: next, limit: Math.min(100, limit - items.length) });
    items.push(...page.items.filter(keep));
    next = page.next;
  } while (next !== undefined && items.length < limit);
  return { items, next };
}

export const moreLine = (next: string | undefined) =>
  next === undefined ? '' : `\nThere may be more: add --after ${next}`;
