// Asks a source that is a wheelgate to check some files now, as their downloads would make it.
import { tryParseJson } from '../lib/json.ts';
import { MIB } from '../lib/units.ts';
import { isRecord } from '../simple/values.ts';
import { readBody, type UpstreamClient, unexpectedStatus } from './transport/client.ts';

/** `url` is that of the project's explanation. Returns why any of the files could not be checked. */
export function askToCheck(
  client: UpstreamClient,
  url: string,
  filenames: readonly string[],
): Promise<Map<string, string>> {
  const request = {
    url: `${url}/pending`,
    kind: 'file',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ filenames }),
    stayOnOrigin: true,
  } as const;
  return client.get(request, async (response) => {
    if (response.status !== 200) throw await unexpectedStatus(response);
    const answer = tryParseJson((await readBody(response, MIB)).toString());
    const errors = isRecord(answer) && isRecord(answer.errors) ? answer.errors : {};
    const failed = filenames.filter((filename) => typeof errors[filename] === 'string');
    return new Map(failed.map((filename) => [filename, String(errors[filename])]));
  });
}
