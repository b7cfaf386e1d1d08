// Builds one generation's learners, which read facts from files.
import type { Config } from '../config/schema.ts';
import { trustedRootOf } from '../config/trusted-root.ts';
import { attestationLearner } from '../inspection/attestations/learn-attestation.ts';
import { inspectionLearner } from '../inspection/learn-inspection.ts';
import { learnLicense, learnListedLicense } from '../inspection/learn-license.ts';
import type { Learners } from '../inspection/learner.ts';
import type { Core } from './compose-core.ts';
import type { Generation } from './generation.ts';
import type { Infrastructure } from './infrastructure.ts';

export function composeLearners(
  { memory, log }: Infrastructure,
  { comparer, excerpts, overrides }: Core,
  config: Config,
  {
    views,
    catalog,
    verifyProvenance,
    remoteSources,
  }: Pick<Generation, 'views' | 'catalog' | 'verifyProvenance' | 'remoteSources'>,
): Learners {
  comparer.keepWarm(views.everyRules.some(({ inspect }) => inspect !== undefined));
  const inspect = inspectionLearner({
    comparer,
    excerpts,
    everyView: views.everyRules,
    decide: (project) => catalog.decide(project, views.plain, overrides.effective(project.name)),
    offline: config.offline,
    failingSince: memory.namespace(),
  });
  return {
    inspection: (subject) => comparer.withoutWarmUp(() => inspect(subject)),
    license: learnLicense,
    attestation: attestationLearner({
      verifyProvenance,
      rootId: trustedRootOf(config).id,
      remoteSources,
      log,
    }),
    listedLicense: learnListedLicense,
  };
}
