import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

/** The file that holds every sample of each suite's last run. */
export const RESULTS = fileURLToPath(new URL('../results.json', import.meta.url));

/** The name of each file in suites/. */
export const SUITE_NAMES = readdirSync(new URL('../suites', import.meta.url))
  .filter((file) => file.endsWith('.js'))
  .map((file) => file.slice(0, -'.js'.length));

/** A suite's definition, with its name. */
export async function loadSuite(name) {
  return { name, ...(await import(`../suites/${name}.js`)).default };
}

/** The last result of each suite that has been run here, by name. */
export function readResults() {
  return existsSync(RESULTS) ? JSON.parse(readFileSync(RESULTS, 'utf8')).suites : {};
}

/** Other suites keep their last results, so that they can be measured a few at a time. */
export function saveResult(name, result) {
  const suites = { ...readResults(), [name]: result };
  writeFileSync(RESULTS, `${JSON.stringify({ suites }, null, 2)}\n`);
}
