import { isProblem } from '../../lib/problem.ts';
import type { Index } from './check-pins.ts';

/** The server goes on fetching after it has answered 503, so asking again picks the fetch up. */
const MAX_ROUNDS = 100;

/**
 * Has the server fetch and verify a file, and its metadata. Asking for one byte does that without
 * moving the file again, and without counting as a download. Gives whether it was cached already.
 */
export async function warmFile(index: Index, project: string, filename: string): Promise<boolean> {
  const path = index.filePath(project, filename);
  const touch = async (target: string, accept: number[]): Promise<boolean> => {
    for (let round = 1; ; round++) {
      try {
        const { headers, body } = await index.api.send(target, {
          headers: { range: 'bytes=0-0' },
          accept,
        });
        await body.arrayBuffer();
        return headers['cache-status'] === 'wheelgate; hit';
      } catch (error) {
        if (
          !isProblem(error) ||
          !error.message.endsWith('still being fetched') ||
          round === MAX_ROUNDS
        )
          throw error;
      }
    }
  };
  const cached = await touch(path, [416]);
  await touch(`${path}.metadata`, [404, 416]);
  return cached;
}
