import { jest } from '@jest/globals';
import * as rxjs from 'rxjs';
import * as main from 'tidelog';
import * as testing from 'tidelog/devices/testing';
import * as observers from 'tidelog/observers';
import * as ranges from 'tidelog/ranges';
import * as shared from 'tidelog/shared';
import addCases from '../support/fake-timer-cases.cjs';

addCases(
  { test, expect, afterEach, timers: jest },
  { ...rxjs, ...main, ...testing, ...observers, ...ranges, ...shared },
);
