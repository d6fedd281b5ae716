import * as tidelog from 'tidelog';
import * as hooks from 'tidelog/react';

globalThis.tidelog = { ...tidelog, ...hooks };
