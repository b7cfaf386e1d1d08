// A reader asks for an exception, and an operator answers.
import fc from 'fast-check';
import type { ExceptionRequest } from './model/model.ts';
import { type Command, command, replica, type Scene } from './scene.ts';
import { filesOf, HOUR, PRIVATE_PROJECT, SECOND, type ServerName } from './universe.ts';
import { archiveOf } from './world/archives.ts';

/** No source has it at first, so the view's cooldown withholds it once it is published. */
const YOUNG_FILE = filesOf(PRIVATE_PROJECT)[2];

function publishYoungFile({ world }: Scene): void {
  const source = world.sources.private;
  if (source.history.some(({ file }) => file === YOUNG_FILE)) return;
  const archive = archiveOf(YOUNG_FILE, source.name);
  source.put({ file: YOUNG_FILE, archive, metadata: archive.metadata, uploadedAt: Date.now() });
}

async function open({ world, model, file }: Scene, by: ServerName): Promise<ExceptionRequest> {
  const { project, version } = file;
  const waiting = model.requests.find(
    (one) => one.status === 'waiting' && one.project === project && one.version === version,
  );
  const at = Date.now();
  const asked = { project, versions: `==${version}`, reason: 'has our fix' };
  const { id } = await world.json(by, 'POST', '/requests', asked);
  if (waiting) {
    waiting.ids.push(id);
    return waiting;
  }
  const request: ExceptionRequest = { ids: [id], project, version, status: 'waiting' };
  model.requests.push(request);
  model.committed('request.opened', project, at);
  return request;
}

async function approve(scene: Scene, request: ExceptionRequest, by: ServerName, lasts: number) {
  const { world, model } = scene;
  const { ids, project, version: versions } = request;
  const [old, at] = [model.overrides.latest(project), Date.now()];
  const expires = new Date(at + lasts).toISOString();
  await world.admin(by, 'POST', `requests/${ids[0]}/approve`, { expires });
  request.status = 'approved';
  const allow = [...(old.allow ?? []), { versions, expires }];
  model.overrideChanged({ project, by, at }, { ...old, allow });
  model.committed('request.closed', project, at);
}

async function decline({ world, model }: Scene, request: ExceptionRequest, by: ServerName) {
  const at = Date.now();
  await world.admin(by, 'POST', `requests/${request.ids[0]}/decline`, { reason: 'wait a day' });
  request.status = 'declined';
  model.committed('request.closed', request.project, at);
}

const choices = {
  asked: replica,
  answered: replica,
  answer: fc.constantFrom('leave', 'decline', 'approve', 'approve'),
  lasts: fc.constantFrom(3 * SECOND, 30 * SECOND, 3 * HOUR),
  isYoung: fc.boolean(),
};

export const REQUEST_COMMANDS: Readonly<Record<string, Command>> = {
  'ask for an exception': command(3, choices, ({ asked, answered, answer, lasts, isYoung }) => ({
    text: `ask the ${asked} to allow $version, and ${answer} that at the ${answered}${answer === 'approve' ? ` for ${lasts / SECOND} s` : ''}`,
    file: isYoung ? YOUNG_FILE : undefined,
    async run(scene) {
      if (isYoung) publishYoungFile(scene);
      const request = await open(scene, asked);
      if (answer === 'approve') await approve(scene, request, answered, lasts);
      if (answer === 'decline') await decline(scene, request, answered);
      // This caches a verdict, which must not outlast the allow.
      await scene.read(answered, 'view page');
    },
    end: (scene) => scene.read(answered, 'view file'),
  })),
};
