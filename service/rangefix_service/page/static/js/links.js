// A job's link. It is a fragment, which the browser never sends to a server.

export const linkTo = (id) => `#${new URLSearchParams({ job: id })}`;

export const jobInAddress = () => new URLSearchParams(location.hash.slice(1)).get("job");
