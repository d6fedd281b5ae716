import { firstValueFrom } from 'rxjs';
import { TidelogError } from 'tidelog';
import { liveQuery, watch } from 'tidelog/observers';
import { stores } from '../../../lib/stores.js';

export async function GET(request, { params }) {
  const store = await stores[(await params).store]();
  const refusal = await store.set('function', () => {}).catch((error) => error);
  return Response.json({
    watched: await firstValueFrom(watch(store, request.nextUrl.searchParams.get('key'))),
    entries: await firstValueFrom(liveQuery(store)),
    isTidelogError: refusal instanceof TidelogError,
  });
}
