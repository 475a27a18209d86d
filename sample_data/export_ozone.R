# Writes ozone.csv: the stations of fields' ozone2 that report on day 16, 18 June 1987.
# Needs Debian's r-cran-fields. Run it in this folder: Rscript export_ozone.R
data(ozone2, package = "fields")
ozone <- ozone2$y[16, ]
stations <- data.frame(
  station = ozone2$station.id,
  lon = ozone2$lon.lat[, 1],
  lat = ozone2$lon.lat[, 2],
  ozone = round(ozone, 2)
)
write.csv(stations[!is.na(ozone), ], "ozone.csv", row.names = FALSE, quote = FALSE)
