import type { Reporter, TestModule, Vitest } from 'vitest/node';

/** Lists the skipped tests and their reasons after a run. Vitest's summary only counts them. */
export class SkipReporter implements Reporter {
  #vitest: Vitest;

  onInit(vitest: Vitest) {
    this.#vitest = vitest;
  }

  onTestRunEnd(modules: readonly TestModule[]) {
    const lines = modules.flatMap((module) =>
      this.#skippedIn(module).map((line) => `  ${module.relativeModuleId} > ${line}`),
    );
    if (lines.length > 0) this.#vitest.logger.log(`Skipped:\n${lines.join('\n')}\n`);
  }

  #skippedIn(module: TestModule): string[] {
    // With `-t`, every test that does not match is skipped too, and has no reason.
    const filteredByName = this.#vitest.config.testNamePattern !== undefined;
    const tests = [...module.children.allTests('skipped')].flatMap((test) => {
      const { note } = test.result();
      if (note) return `${test.fullName} (${note})`;
      return filteredByName ? [] : test.fullName;
    });
    const emptySuites = [...module.children.allSuites()]
      .filter((suite) => suite.children.size === 0)
      .map((suite) => `${suite.fullName} (has no cases)`);
    return [...tests, ...emptySuites];
  }
}
