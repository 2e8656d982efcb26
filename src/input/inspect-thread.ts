import { parentPort } from 'node:worker_threads';
import { asReplayError } from '../job/errors.ts';
import type { Answer, Question } from './inspect-pool.ts';
import { parseFile } from './stream-file.ts';

function answer({ kind, name, bytes }: Question): Answer {
  try {
    return { facts: parseFile(kind, name, Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)) };
  } catch (error) {
    return { failure: asReplayError(error).toJSON() };
  }
}

parentPort?.on('message', (question: Question) => parentPort?.postMessage(answer(question)));
