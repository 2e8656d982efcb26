import * as z from 'zod';
import { jobSchema } from '../src/job/spec.ts';

/** Draft 7 is the newest that the common YAML and JSON editors all read. */
export const jobFileSchema = () => ({
  title: 'A hiero-replay job',
  ...z.toJSONSchema(jobSchema, { io: 'input', target: 'draft-7' }),
});
