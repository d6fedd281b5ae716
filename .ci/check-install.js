// Installs the package as a user would, from a tarball and from a git URL, each into an empty
// project, and tries it there.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import {
  checkCommand,
  checkFirstExample,
  checkMainImports,
  checkMissingPeers,
  checkSubpaths,
} from './install/checks.js';
import { manifest, Project, root } from './install/project.js';
import { packTarball } from './install/tarball.js';

const scratch = mkdtempSync(join(tmpdir(), 'tidelog-install-'));

try {
  const project = installFrom('tarball', await packTarball(scratch));
  checkMainImports(project);
  checkMissingPeers(project);
  project.install(...Object.keys(manifest.peerDependencies));
  checkSubpaths(project);
  // git serves the last commit, so this one does not see uncommitted changes.
  installFrom('git', `git+${pathToFileURL(join(root, '.git'))}`);
} finally {
  rmSync(scratch, { recursive: true, force: true });
}

function installFrom(name, source) {
  console.log(`-- from ${name}`);
  const project = new Project(join(scratch, name));
  project.install(source, '@types/node');
  checkFirstExample(project);
  checkCommand(project);
  return project;
}
