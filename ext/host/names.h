/* The names of what Coppice adds to a database. */
#ifndef COPPICE_EXT_HOST_NAMES_H
#define COPPICE_EXT_HOST_NAMES_H

/* Beside a plain database, the store's file has the database's name and this. */
#define HOST_STORE_SUFFIX "-coppice"

/* The two tables that a schema gains with its first Coppice table. */
#define HOST_JOB_TABLE "coppice_store"
#define HOST_SHADOW_TABLE HOST_JOB_TABLE "_catalog"

#endif
