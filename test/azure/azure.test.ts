// One file, so that all the suites share one azurite and its clock.
import { describe } from 'vitest';
import { describeOnAzurite } from './azurite.js';
import { blobs } from './suites/blobs.js';
import { conformance } from './suites/conformance.js';
import { failures } from './suites/failures.js';
import { ownership } from './suites/ownership.js';
import { stores } from './suites/stores.js';

describeOnAzurite('azureDevice', () => {
  describe('conformance', conformance);
  describe('blobs', blobs);
  describe('ownership', ownership);
  describe('failures', failures);
  describe('stores', stores);
});
