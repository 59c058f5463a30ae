# Writes pilot.RData: a made-up tibble with each kind of column that R users have, beside other objects.
pilot <- data.frame(id = rep(1:6, each = 3), day = rep(c(0L, 14L, 28L), 6))
pilot$treated <- pilot$id > 3
pilot$y <- 100 * pilot$treated + (0:17 * 7) %% 9
pilot$y[2] <- NA
pilot$treated[5] <- NA
pilot$date <- as.Date("2020-01-01") + 9 * pilot$id + pilot$day
pilot$clock <- as.POSIXct(pilot$date)
pilot$span <- as.difftime(pilot$day / 7, units = "weeks")
pilot$arm <- factor(ifelse(pilot$treated, "drug", "placebo"))
pilot$coded <- structure(2 - pilot$treated, labels = c(Yes = 1, No = 2), class = c("haven_labelled", "vctrs_vctr", "double"))
pilot$remark <- c("café", rep(NA, 17))
pilot$both <- matrix(1:36, 18)
pilot$listed <- as.list(1:18)
class(pilot) <- c("tbl_df", "tbl", "data.frame")
sites <- data.frame(site = 1:3, size = 4:6)
double <- function(x) 2 * x
save(pilot, sites, double, file = "pilot.RData", compress = "xz")
