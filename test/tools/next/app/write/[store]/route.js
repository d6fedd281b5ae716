import { stores } from '../../../lib/stores.js';

const EDITION = 'first';

export async function POST(request, { params }) {
  const store = await stores[(await params).store]();
  await store.set(request.nextUrl.searchParams.get('key'), EDITION);
  await store.commit();
  return Response.json(EDITION);
}
