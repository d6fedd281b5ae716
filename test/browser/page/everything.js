import * as tidelog from 'tidelog';

globalThis.tidelog = tidelog;
