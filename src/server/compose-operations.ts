// Builds the services for people: incidents, exception requests, simulations, descriptions of
// projects, and webhooks. Each names, in its own `Deps`, the parts that it uses.

import { InstallChecks } from '../dependencies/install-checks.ts';
import { Descriptions } from '../descriptions/descriptions.ts';
import { OwnProjects } from '../descriptions/own-projects.ts';
import { Readmes } from '../descriptions/readmes.ts';
import { Notifier } from '../events/notifier.ts';
import type { OperationServices } from '../http/services.ts';
import { startCopyingFindings } from '../inspection/finding-copier.ts';
import { FlaggedProjects } from '../inspection/review/flagged-projects.ts';
import { Reviews } from '../inspection/review/reviews.ts';
import { Batches } from '../overrides/batches.ts';
import { ExceptionRequests } from '../requests/exception-requests.ts';
import { Simulator } from '../usage/simulator.ts';
import type { Core } from './compose-core.ts';
import type { Generation } from './generation.ts';
import { type Infrastructure, waitBriefly } from './infrastructure.ts';

export async function composeOperations(
  infrastructure: Infrastructure,
  core: Core,
  current: () => Generation,
): Promise<OperationServices> {
  const flaggedProjects = new FlaggedProjects({ ...infrastructure, ...core });
  const parts = { ...infrastructure, ...infrastructure.storage, ...core, flaggedProjects, current };
  const descriptions = new Descriptions(parts);
  const services = {
    batches: new Batches(parts),
    requests: new ExceptionRequests(parts),
    reviews: new Reviews(parts),
    simulator: new Simulator(parts),
    descriptions,
    installChecks: new InstallChecks({ descriptions, current }),
    readmes: new Readmes(parts),
    ownProjects: new OwnProjects({ descriptions, current }),
    notifier: new Notifier(parts),
  };
  await services.notifier.start();
  infrastructure.onClose(() => services.notifier.close());
  infrastructure.onClose(() => services.readmes.close());
  if (infrastructure.storage.localFallback) {
    const copying = startCopyingFindings(parts);
    infrastructure.onClose(() => waitBriefly(copying.stop()));
  }
  return services;
}
